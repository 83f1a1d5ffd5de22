"""Reads `billing.toml`, and says in plain words what is wrong with it."""

import codecs
import difflib
import tomllib
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from billing.errors import InputError
from billing.settings.schema import Settings

FILE_NAME = "billing.toml"
MAX_BYTES = 1_000_000


def load_settings(folder: Path) -> Settings:
    """Raises InputError if the folder is no workspace, or a setting is wrong or unknown."""
    path = folder / FILE_NAME
    try:
        table = parse_settings(settings_text(folder))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. "
            'Text goes in straight quotes, like "DK1", and numbers have a decimal point, like 0.8.'
        ) from None
    try:
        return Settings.model_validate(table)
    except ValidationError as error:
        raise InputError("\n".join(f"{path}: {_explain(e)}" for e in error.errors())) from None


def settings_text(folder: Path) -> str:
    """Raises InputError if the folder is no workspace, or its file holds no text."""
    path = folder / FILE_NAME
    if not path.is_file():
        raise InputError(
            f"{folder.resolve()} is not a workspace: it has no {FILE_NAME}. "
            "Name one with `billing -w FOLDER`, or make one with `billing init`."
        )
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is over 1 MB, so it is no settings file. Restore it.")
    try:
        return _decode(path.read_bytes())
    except UnicodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}. Save it as UTF-8.") from None


def parse_settings(text: str) -> dict[str, Any]:
    return tomllib.loads(text, parse_float=Decimal)


def _decode(raw: bytes) -> str:
    """As Notepad saves it: UTF-8 with or without a mark, UTF-16, or Windows' Western code page."""
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("cp1252")


def _explain(error: ErrorDetails) -> str:
    name = ".".join(str(part) for part in error["loc"] if part != "[key]")
    if error["type"] == "extra_forbidden":
        near = nearest_setting(name)
        remedy = f"Did you mean {near}?" if near else "Remove it; docs/settings.md lists all."
        return f"{name} is not a setting. {remedy}"
    if error["type"] == "missing":
        return f"{name} is missing. Add it."
    if error["input"] == "":
        return f"{name} is empty. Fill it in."
    value = "" if isinstance(error["input"], dict) else f" = {str(error['input'])!r}"
    reason = error["msg"].removeprefix("Value error, ").removeprefix("Input ")
    return f"{name}{value} {reason.removeprefix('String ')}."


def nearest_setting(unknown: str) -> str:
    known = list(setting_names(Settings))
    misplaced = [one for one in known if one.endswith(f".{unknown.rpartition('.')[2]}")]
    return next(iter(misplaced or difflib.get_close_matches(unknown, known, n=1, cutoff=0.7)), "")


def setting_names(model: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for name, field in model.model_fields.items():
        yield prefix + name
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                yield from setting_names(kind, f"{prefix}{name}.")
