"""What all bank files are held to."""

from datetime import date
from functools import lru_cache

from billing.settlement.payments.bank_statement import BankStatement
from billing.sources.messages import quoted

_LONGEST_TEXT = 2000


def payers_text(text: str) -> str:
    """A payer can write anything, so it is tidied and never a reason to refuse the file."""
    if not text:
        return text
    text = " ".join(text.split())[:_LONGEST_TEXT]
    return text if text.isprintable() else "".join(c if c.isprintable() else "?" for c in text)


@lru_cache(maxsize=1024)
def booking_day(text: str) -> date:
    """Raises ValueError."""
    try:
        if 1990 <= (day := date.fromisoformat(text)).year <= 2100:
            return day
    except ValueError:
        pass
    raise ValueError(f"{quoted(text)} is not a date like 2024-11-25, from 1990 to 2100")


def unexplained(statement: BankStatement) -> str:
    """What is wrong if its balances do not add up."""
    if statement.opening is None or statement.closing is None:
        return ""
    moved, booked = statement.closing - statement.opening, statement.credits - statement.debits
    if moved == booked:
        return ""
    return (
        f"its balances do not add up. They move by {moved} {statement.currency}, but its booked "
        f"entries come to {booked}: a difference of {moved - booked}. Download it again, whole."
    )
