"""A month's pool, and how its imbalance cost is shared out. Makes no invoice line."""
