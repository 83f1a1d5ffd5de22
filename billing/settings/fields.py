"""The schema as forms: a field for each setting, with its explanation and its value as text."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import time
from decimal import Decimal
from functools import cache
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel

from billing.assets import TEMPLATES
from billing.errors import FieldError
from billing.game import MECHANISMS
from billing.settings.editing import Key, value_at
from billing.settings.schema import Settings
from billing.settlement.bidding.strategies import STRATEGIES

_LONGEST, _MOST_LINES = 500, 1000
# The schema has these as text, and looks them up.
_REGISTERS: dict[Key, Mapping[str, object]] = {
    ("imbalance", "mechanism"): MECHANISMS,
    ("bidding", "strategy"): STRATEGIES,
}
_KINDS: dict[object, str] = {
    bool: "tick",
    int: "whole",
    Decimal: "number",
    float: "number",
    dict: "pairs",
    list: "lines",
    tuple: "lines",
    Literal: "choice",
}


@dataclass(frozen=True, slots=True)
class SettingField:
    """`kind` is `text`, one of `_KINDS`, or `switch` for a table that counts by being there."""

    key: Key
    kind: str
    default: object = None
    choices: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return ".".join(self.key)

    def text(self, table: Mapping[str, Any]) -> str:
        """Of the file's value, be it right or wrong; else of the default."""
        found = value_at(table, self.key)
        if self.kind == "switch":
            return as_text(found is not None)
        return as_text(self.default if found is None else found)

    def tidied(self, typed: str) -> str:
        lines = typed.splitlines() if self.kind in ("pairs", "lines") else [typed]
        return "\n".join(filter(None, (" ".join(line.split()) for line in lines)))

    def changes(self, typed: str, table: Mapping[str, Any]) -> dict[Key, object]:
        """What `edited` needs to write it. Raises FieldError for what cannot be written."""
        lines = typed.splitlines()
        if len(lines) > _MOST_LINES or any(len(line) > _LONGEST for line in lines):
            raise FieldError(self.name, "This is too long. Shorten it.")
        if not all(map(str.isprintable, lines)):
            raise FieldError(self.name, "This has an invisible character. Type it again.")
        match self.kind:
            case "switch":
                return {self.key: ... if typed else None}
            case "tick":
                return {self.key: bool(typed)}
            case "whole" | "number":
                return {self.key: self._number(typed) if typed else None}
            case "lines":
                return {self.key: lines}
            case "pairs":
                return self._pairs(lines, value_at(table, self.key))
        return {self.key: typed}

    def _number(self, typed: str) -> Decimal:
        if self.kind == "whole" and not re.fullmatch("-?[0-9]{1,15}", typed):
            raise FieldError(self.name, "Enter a whole number, without separators.")
        # 1,000 is a thousand to some and one to others.
        if not re.fullmatch(r"(?!-?[1-9]\d{0,2},\d{3}$)-?[0-9]{1,15}([.,][0-9]{1,15})?", typed):
            raise FieldError(self.name, "Enter a number like 0.25, without thousands separators.")
        return Decimal(typed.replace(",", "."))

    def _pairs(self, lines: list[str], old: object) -> dict[Key, object]:
        new: dict[str, object] = {}
        for line in lines:
            name, _, value = (part.strip(' "') for part in line.partition("="))
            if not (name and value) or name in new:
                raise FieldError(self.name, "Write each on a line of its own, once, with = in it.")
            new[name] = Decimal(value) if re.fullmatch(r"-?[0-9]\.[0-9]+", value) else value
        if not isinstance(old, dict) and len(self.key) > 1:
            return {self.key: new}
        old = old if isinstance(old, dict) else {}
        differing = (name for name in old | new if old.get(name) != new.get(name))
        return {(*self.key, name): new.get(name) for name in differing}


@cache
def setting_fields() -> dict[str, tuple[SettingField, ...]]:
    """By the table at the top of the file that they are in."""
    found = list(_fields(Settings, ()))
    return {top: tuple(one for one in found if one.key[0] == top) for top in Settings.model_fields}


@cache
def explanations(language: str) -> dict[str, list[str]]:
    """A title and, where it helps, an explanation: of each table, setting and `setting=choice`."""
    return tomllib.loads((TEMPLATES / f"settings/{language}.toml").read_text("utf-8"))


def as_text(value: object) -> str:
    match value:
        case None | bool():
            return "true" if value else ""
        case time():
            return value.isoformat("auto" if value.second else "minutes")
        case dict():
            return "\n".join(f"{name} = {one}" for name, one in value.items())
        case list() | tuple():
            return "\n".join(map(str, value))
    return str(value)


def _fields(model: type[BaseModel], above: Key) -> Iterator[SettingField]:
    for name, field in model.model_fields.items():
        key, kind = (*above, name), field.annotation
        parts = (kind, *get_args(kind))
        tables = [one for one in parts if isinstance(one, type) and issubclass(one, BaseModel)]
        default = None if field.is_required() else field.default
        if tables:
            if kind is not tables[0]:
                yield SettingField(key, "switch")
            yield from _fields(tables[0], key)
        elif key in _REGISTERS:
            yield SettingField(key, "choice", default, tuple(_REGISTERS[key]))
        else:
            shape = _KINDS.get(get_origin(kind) or kind, "text")
            yield SettingField(key, shape, default, get_args(kind) if shape == "choice" else ())
