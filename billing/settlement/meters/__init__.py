"""Readings: read, checked, and estimated where missing. Knows nothing of bids or money."""
