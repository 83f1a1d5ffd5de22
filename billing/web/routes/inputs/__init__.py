"""The tabs of Data that are about one kind of input."""
