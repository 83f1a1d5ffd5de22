"""What the command line and the console show. It stores nothing."""
