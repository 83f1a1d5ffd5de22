"""Prices λ as a proof of stability at any size: checking them, and looking for good ones."""
