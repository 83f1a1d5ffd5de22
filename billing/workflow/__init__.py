"""One function a use case: transactions, events and their handlers."""
