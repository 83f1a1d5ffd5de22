"""Series, contracts and charges, each with the import that brought it. They are only added to."""
