"""What the command line prints: tables, messages, progress and logs. It calls no use case."""
