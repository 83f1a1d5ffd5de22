"""Changes the text of `billing.toml`, and keeps its comments and layout.

Where it can, it does what a person would: a setting comes in by losing its #, and goes out by
gaining one.
"""

import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from decimal import Decimal
from functools import reduce
from operator import getitem
from typing import Any

import tomlkit

from billing.settings.loading import parse_settings

Key = tuple[str, ...]

_MOST_UNREADABLE = 50


def edited(text: str, changes: Mapping[Key, object]) -> str:
    """None takes a key or a table out. A dict is written on one line, and `...` opens a table."""
    for key, value in changes.items():
        present = set(_keys(parse_settings(text)))
        if value is None:
            for own in sorted((one for one in present if one[: len(key)] == key), reverse=True):
                text = _toggled(text, own, r"(?!\s*#)", "# ")
        elif key not in present:
            text = _toggled(text, key, "# ?", "")
    document = tomlkit.parse(text)
    for (*above, name), value in changes.items():
        table: Any = document
        for part in above:
            table = table.get(part, {}) if value is None else table.setdefault(part, {})
        if value is None:
            table.pop(name, None)
        elif value is ...:
            table.setdefault(name, {})
        else:
            table[name] = _item(value)
    written = tomlkit.dumps(document)
    return re.sub(r"\r?\n", "\r\n", written) if "\r\n" in text else written


def readable(text: str) -> tuple[str, list[int]]:
    """With a # before each line that is not TOML, and the numbers of those lines."""
    lines, numbers = text.split("\n"), list[int]()
    while spoken := [at for at, line in enumerate(lines, 1) if re.match(r"\s*[^#\s]", line)]:
        try:
            parse_settings("\n".join(lines))
            break
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            found = re.search(r"at line (\d+)", str(error))
        blamed = [at for at in spoken if not found or at <= int(found[1])][-1:]
        for at in blamed if blamed and len(numbers) < _MOST_UNREADABLE else spoken:
            lines[at - 1] = f"# {lines[at - 1]}"
            numbers.append(at)
    # TOML allows no control character, even in a comment.
    return re.sub(r"[\0-\10\13\14\16-\37\177]|\r(?!\n)", "", "\n".join(lines)), sorted(numbers)


def value_at(table: Mapping[str, Any], key: Key) -> Any:
    """None if the file does not have it."""
    try:
        return reduce(getitem, key, table)
    except (KeyError, TypeError):
        return None


def _toggled(text: str, key: Key, start: str, new_start: str) -> str:
    """With the start of one line replaced, if that adds or removes this key and no other."""
    lines, before = text.split("\n"), set(_keys(parse_settings(text)))
    for at, line in enumerate(lines):
        if key[-1] in line and (found := re.match(start, line)):
            tried = "\n".join([*lines[:at], new_start + line[found.end() :], *lines[at + 1 :]])
            with suppress(tomllib.TOMLDecodeError):
                moved = before ^ set(_keys(parse_settings(tried)))
                if key in moved and all(one[: len(key)] == key[: len(one)] for one in moved):
                    return tried
    return text


def _keys(table: Mapping[str, Any], above: Key = ()) -> Iterator[Key]:
    for name, value in table.items():
        yield (*above, name)
        if isinstance(value, dict):
            yield from _keys(value, (*above, name))


def _item(value: object) -> object:
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({name: _item(one) for name, one in value.items()})
        return table
    return tomlkit.value(f"{value:f}") if isinstance(value, Decimal) else value
