"""A month worked out a second way, for the report. Nothing that makes a bill may use it."""
