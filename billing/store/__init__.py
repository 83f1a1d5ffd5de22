"""The database: tables and queries. Its callers open the transactions and decide what is done."""
