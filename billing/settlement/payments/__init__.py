"""Who has paid: bank statements, payments, matching, balances, reminders and their postings."""
