"""The reason that a person gives, which is kept in the ledger."""

from billing.errors import FieldError

MAX_REASON = 1000


def checked_reason(reason: str) -> str:
    reason = " ".join(reason.split())
    if len(reason) > MAX_REASON or not reason.isprintable():
        raise FieldError(
            "reason", f"A reason is plain text of at most {MAX_REASON:,} characters. Shorten it."
        )
    return reason


def required_reason(reason: str) -> str:
    if not (reason := checked_reason(reason)):
        raise FieldError("reason", "This needs a reason. Say in a few words what was wrong.")
    return reason
