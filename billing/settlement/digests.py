"""Digests, made so that a later release comes to the same one for the same things."""

import hashlib
from collections.abc import Iterator
from dataclasses import fields
from decimal import Decimal
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from _typeshed import DataclassInstance


def digest(*parts: object) -> str:
    """An iterator is taken for the blocks of rows of one array."""
    found = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray | Iterator):
            for block in part if isinstance(part, Iterator) else [part]:
                found.update(np.ascontiguousarray(block, "<f8").data)
        else:
            found.update(_plain(part).encode())
        found.update(b"\0")
    return found.hexdigest()[:32]


def _plain(part: object) -> str:
    if type(part) is str:
        return repr(part)
    if isinstance(part, (tuple, list)):
        return f"({','.join(map(_plain, part))})"
    return repr(str(part.normalize() if isinstance(part, Decimal) else part))


def digested_fields(record: "DataclassInstance", first: str) -> list[object]:
    """The values of the fields named in `first`; then, by name, any other that is not its default.

    So a field that is added later changes no digest until somebody sets it.
    """
    names = first.split()
    later = (one for one in fields(record) if one.name not in names)
    return [getattr(record, name) for name in names] + sorted(
        (one.name, value) for one in later if (value := getattr(record, one.name)) != one.default
    )
