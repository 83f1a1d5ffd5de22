"""The prices of pass-through charges, and when each applies. `pricing` makes lines of them."""
