"""The imbalance netting game."""
