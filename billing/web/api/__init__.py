"""The API for other programs: an application of its own, which the console mounts."""

PREFIX = "/api/v1"
