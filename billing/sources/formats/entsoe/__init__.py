"""Day-ahead prices from the ENTSO-E Transparency Platform."""
