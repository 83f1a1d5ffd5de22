"""From the bank statement to the reminder."""
