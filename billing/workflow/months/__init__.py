"""Drafting, checking, approving and reporting a month. Only this writes revisions."""
