"""Clients of the outside services. The way in is `fetching.Fetcher`."""
