"""A workspace's `billing.toml`."""

from billing.settings.loading import FILE_NAME, load_settings
from billing.settings.schema import Settings

__all__ = ["FILE_NAME", "Settings", "load_settings"]
