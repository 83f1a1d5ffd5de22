"""A workspace as a whole: making, backing up, restoring and verifying it."""
