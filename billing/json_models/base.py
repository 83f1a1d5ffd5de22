"""How every model is read from a record, and written as JSON."""

import json
from datetime import date
from decimal import Decimal
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict

MonthText = Annotated[str, BeforeValidator(str)]


class JsonModel(BaseModel):
    model_config = ConfigDict(from_attributes=True, frozen=True, extra="forbid")

    @classmethod
    def read(cls, *records: object, **given: Any) -> Self:
        """A field that is not `given` is taken from the first record that has its name."""
        found = {
            name: getattr(record, name)
            for record in reversed(records)
            for name in cls.model_fields
            if name not in given and hasattr(record, name)
        }
        return cls.model_validate(found | given)


def json_text(value: object) -> str:
    """Money is a string without an exponent, and a time has its offset."""
    return json.dumps(value, indent=2, default=_plain, allow_nan=False)


def _plain(value: object) -> object:
    if isinstance(value, BaseModel):
        return value.model_dump()
    if isinstance(value, Decimal):
        return f"{value:f}"
    return value.isoformat() if isinstance(value, date) else str(value)
