"""The portal's links and logins, and reads of the ledger that are of one consumer alone."""
