"""The console's users and logins. It refers to no billing data."""
