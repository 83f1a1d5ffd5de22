"""Consumers, their contracts and the seller. Uses only the calendar."""
