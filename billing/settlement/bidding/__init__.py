"""Day-ahead bids, from the prices and readings that it is given. It changes neither."""
