"""A billing engine for electricity facilitators."""
