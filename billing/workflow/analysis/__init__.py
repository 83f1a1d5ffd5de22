"""What a month would cost on other terms. It stores nothing in the database."""
