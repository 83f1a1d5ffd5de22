"""The comparison of mechanisms, in words and as a PDF. It solves no game."""
