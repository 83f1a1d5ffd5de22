"""Bringing data in, from files and services. It stores inputs, and never a revision."""
