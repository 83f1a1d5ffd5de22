"""Mail messages, and handing them to a server. What has been sent is not kept here."""

from billing.deprecated import moved_names

__getattr__ = moved_names(__name__)
