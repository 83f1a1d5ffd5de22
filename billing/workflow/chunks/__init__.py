"""A large pool's chunks: the work on one, who does it, and keeping it for the next draft."""
