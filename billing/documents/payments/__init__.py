"""The statement of account and the reminder."""
