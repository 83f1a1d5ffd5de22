"""The library's one refusal."""

from billing.errors import BillingError


class GameError(BillingError, ValueError):
    """The game, or what was asked of it, cannot be computed as given."""
