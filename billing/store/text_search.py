"""Finds a text within a column, alike on SQLite and PostgreSQL."""

import re
from typing import Any

from sqlalchemy import ColumnElement, String, type_coerce
from sqlmodel import Session


def contains(session: Session, field: Any, text: str) -> ColumnElement[bool]:
    """In either case. SQLite's own lower() knows only a to z, and so misses Æ, Ø and Å."""
    cases = [{one for one in (c, c.lower(), c.upper()) if len(one) == 1} for c in text]
    if session.connection().dialect.name != "sqlite":
        pattern = "".join(f"(?:{'|'.join(map(re.escape, sorted(both)))})" for both in cases)
        return type_coerce(field, String).regexp_match(pattern)
    # Its regular expressions would call Python for each row.
    parts = (
        f"[{''.join(sorted(both))}]" if len(both) > 1 or c in "*?[" else c
        for c, both in zip(text, cases, strict=True)
    )
    return type_coerce(field, String).bool_op("GLOB")(f"*{''.join(parts)}*")
