"""What `--json` prints, as pydantic models over the use cases' results. It calls no use case.

Other programs read these: a key may be added, but never changed or removed.
"""
