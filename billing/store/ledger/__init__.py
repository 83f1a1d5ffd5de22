"""Revisions, documents, their files and their delivery. What is issued never changes."""
