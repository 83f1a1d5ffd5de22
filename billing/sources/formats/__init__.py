"""A module for each file format, registered in `sources/files.py`. Built on the other folders."""
