"""What a person typed into a form, and what is wrong with it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self
from zlib import crc32

from starlette.datastructures import FormData

from billing.errors import BillingError, FieldError


@dataclass(frozen=True, slots=True, kw_only=True)
class Filled:
    """Attributes:
    address: Where it was posted; empty for a form that has not been.
    errors: By field. Under "" is what concerns no one field.
    key: Tells the form's fields from those of other forms on the page.
    """

    address: str = ""
    values: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    errors: Mapping[str, str] = field(default_factory=dict)
    key: str = "form"

    @classmethod
    def posted(cls, address: str, data: FormData) -> Self:
        """Without files, and without passwords, which are never sent back or kept."""
        names = (name for name in data if "password" not in name and name != "csrf_token")
        values = {
            name: tuple(one for one in data.getlist(name) if isinstance(one, str)) for name in names
        }
        return cls(address=address, values=values)

    def get(self, name: str, otherwise: object = "") -> str:
        return (self.values.get(name) or (str(otherwise),))[-1]

    def refused(self, *errors: BillingError) -> Self:
        found = {one.field if isinstance(one, FieldError) else "": str(one) for one in errors}
        return replace(self, errors={**self.errors, **found})

    def of(self, address: str, hidden: Mapping[str, object]) -> "Filled":
        """Itself if it is the form with this address and these hidden fields; else a blank one.

        `version` and `digest` say what the form showed, and may have moved on since.
        """
        own = {name: str(hidden[name] or "") for name in hidden.keys() - {"version", "digest"}}
        same = address == self.address and all(self.get(name) == own[name] for name in own)
        key = f"form-{crc32(repr((address, sorted(own.items()))).encode()):x}"
        return replace(self if same else Filled(), key=key)
