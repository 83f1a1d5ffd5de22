"""The library's one refusal."""

from billing.errors import BillingError


class GameError(BillingError, ValueError):
    """An argument cannot be used as given. The message names it and says what to give instead."""
