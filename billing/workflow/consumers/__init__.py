"""Changing a consumer by a form, which yields the rows of a file and is imported as one."""
