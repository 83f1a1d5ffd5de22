"""The console's users and their logins. It touches no billing data."""
