"""Issued documents in double entry, and their sums. Only reads the ledger's records."""
