"""The errors that a user is meant to read."""


class BillingError(Exception):
    """Something was refused. The message names the cause and the remedy."""


class InputError(BillingError):
    """A file, reply or setting cannot be used as it is."""


class ServiceError(BillingError):
    """An outside service failed; the same request may succeed later."""


class NotFoundError(BillingError):
    """The month, consumer or document that was asked for does not exist."""


class FieldError(InputError):
    """One value that a person gave cannot be used. `field` is its name in a form."""

    def __init__(self, field: str, words: str) -> None:
        super().__init__(field, words)
        self.field, self.words = field, words

    def __str__(self) -> str:
        return self.words


class ConflictError(BillingError):
    """Someone else has changed the same thing since it was shown."""
