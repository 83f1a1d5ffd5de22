"""Bank statements, what people decided about payments, reminders, and what has been booked."""
