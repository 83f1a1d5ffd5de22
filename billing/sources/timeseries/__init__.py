"""From rows and numbered points to checked series, for every format. Knows none of them."""
