"""What comes in: files and services."""
