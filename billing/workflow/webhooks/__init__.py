"""Tells other programs of events, by signed HTTP requests."""
