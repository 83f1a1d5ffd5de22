"""The errors that a user is meant to read."""


class BillingError(Exception):
    """Something was refused. The message names the cause and the remedy."""


class InputError(BillingError):
    """A file, reply or setting cannot be used as it is."""


class ServiceError(BillingError):
    """An outside service failed; the same request may succeed later."""


class NotFoundError(BillingError):
    """The month, consumer or document that was asked for does not exist."""
