"""The price list and its links: storing them, finding a charge, and proposing links."""
