"""A day's bids before gate closure. It stores them as inputs."""
