"""Changes `billing.toml` from a form: checked as a whole, and saved only over what was seen."""

import hashlib
import os
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from billing.errors import ConflictError, FieldError, InputError
from billing.settings import FILE_NAME, Settings
from billing.settings.editing import Key, edited, readable, value_at
from billing.settings.fields import SettingField, setting_fields
from billing.settings.loading import nearest_setting, parse_settings, settings_text
from billing.workflow.admin.setting_guards import Secret, guard_settings
from billing.workflow.events import SettingsSaved, record
from billing.workflow.files import writing
from billing.workflow.inputs.record_settings import changed_settings, record_change, record_settings
from billing.workflow.unattended.due_work import ACTOR
from billing.workflow.workspace import Workspace, check_settings

_FIELDS = {one.key: one for fields in setting_fields().values() for one in fields}
_PROBLEMS = {
    "missing": "Fill this in.",
    "less_than_equal": "Enter at most {le}.",
    "less_than": "Enter less than {lt}.",
    "greater_than_equal": "Enter at least {ge}.",
    "decimal_max_places": "Enter at most {decimal_places} decimals.",
    "string_too_long": "This is too long. Shorten it.",
    "literal_error": "Choose one of {expected}.",
    "value_error": "This {error}.",
}


@dataclass(frozen=True, slots=True, kw_only=True)
class SettingsFile:
    """The file as a form starts from it, however wrong it is.

    Attributes:
        text: With what no field can mend turned into comments. `left_out` says what that is, by
            line or name only: a secret may have been put there.
        problems: What is wrong with the rest.
    """

    version: str
    text: str = field(repr=False)
    table: Mapping[str, Any] = field(repr=False)
    left_out: tuple[str, ...]
    problems: tuple[FieldError, ...]

    def tables_with(self, *names: str) -> list[str]:
        """The tables of these settings, and each that is wrong: only a right file is saved."""
        tops = (name.partition(".")[0] for name in (*names, *(one.field for one in self.problems)))
        return [top for top in dict.fromkeys(tops) if top in setting_fields()]

    def values(self, tables: Collection[str]) -> dict[str, str]:
        fields = (one for one in _FIELDS.values() if one.key[0] in tables)
        return {one.name: one.tidied(one.text(self.table)) for one in fields}


@dataclass(frozen=True, slots=True, kw_only=True)
class SettingsChange:
    """Checked, and not yet saved.

    Attributes:
        before, typed: The text of every field as it was, and of those that the user changed.
        changed: The old and the new value of each setting.
    """

    version: str
    text: str = field(repr=False)
    settings: Settings
    before: Mapping[str, str]
    typed: Mapping[str, str]
    changed: Mapping[str, tuple[str, str]]
    left_out: tuple[str, ...]

    @property
    def digest(self) -> str:
        return _version(self.version + self.text)


def read_settings(workspace: Workspace) -> SettingsFile:
    """Raises InputError if the file is gone, or is no text."""
    original = settings_text(workspace.folder)
    text, lines = readable(original)
    left_out = [f"Line {number} cannot be read." for number in lines]
    errors = _errors(parse_settings(text))
    # Anything but a table, where a table belongs, is as unknown as a misspelt name.
    strays = [_key(one) for one in errors if one["type"] in ("extra_forbidden", "model_type")]
    for name in map(".".join, strays):
        near = nearest_setting(name)
        left_out.append(
            f"{name} is not a setting." + f" Did you mean {near}?" * (near not in ("", name))
        )
    if strays:
        text = edited(text, dict.fromkeys(strays))
    table = parse_settings(text)
    return SettingsFile(
        version=_version(original),
        text=text,
        table=table,
        left_out=tuple(left_out),
        problems=tuple(_problems(workspace, table)),
    )


def propose_settings(
    workspace: Workspace,
    *,
    typed: Mapping[str, str],
    version: str,
    known: Collection[Secret] = (),
) -> SettingsChange | list[FieldError]:
    """Writes nothing. `typed` has the new text of each field that was changed.

    Args:
        known: The secrets that the user has shown that they know.

    Raises:
        ConflictError: The file is no longer of that version.
    """
    file = read_settings(workspace)
    _check_version(file.version, version)
    changes, refused = dict[Key, object](), list[FieldError]()
    for one in _FIELDS.values():
        if one.name in typed and not _is_switched_off(one, changes, file.table):
            try:
                changes |= one.changes(one.tidied(typed[one.name]), file.table)
            except FieldError as error:
                refused.append(error)
    text = edited(file.text, changes)
    table = parse_settings(text)
    if problems := [*_problems(workspace, table), *refused]:
        return problems
    settings = Settings.model_validate(table)
    changed = changed_settings(workspace.settings, settings)
    if problems := guard_settings(workspace, settings, typed.keys() & changed, known):
        return problems
    return SettingsChange(
        version=version,
        text=text,
        settings=settings,
        before=file.values(setting_fields()),
        typed=typed,
        changed=changed,
        left_out=file.left_out,
    )


def save_settings(workspace: Workspace, *, change: SettingsChange) -> None:
    """Raises ConflictError if the file has changed, or InputError if a month's issue forbids it."""
    # An edit by hand that nobody has noticed yet is not this user's.
    record_settings(replace(workspace, actor=ACTOR))
    path, after = (
        (workspace.folder / FILE_NAME).resolve(),
        replace(workspace, settings=change.settings),
    )
    with workspace.database.write() as session:
        _check_version(_version(settings_text(workspace.folder)), change.version)
        check_settings(workspace.database, change.settings)
        record_change(after, session, workspace.settings)
        record(workspace, session, SettingsSaved(changes=len(change.changed)))
        session.flush()
        with writing(path) as file:
            with suppress(OSError, AttributeError):  # not every file system has modes
                os.fchmod(file.fileno(), path.stat().st_mode)
            file.write(change.text.encode())


def _version(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _check_version(found: str, seen: str) -> None:
    if found != seen:
        raise ConflictError(
            "Someone else has changed the settings since you opened them, so nothing was saved. "
            "The form now has their changes and yours."
        )


def _is_switched_off(
    one: SettingField, changes: Mapping[Key, object], table: Mapping[str, Any]
) -> bool:
    above = one.key[:-1]
    return above in _FIELDS and changes.get(above, value_at(table, above)) is None


def _errors(table: Mapping[str, Any]) -> list[ErrorDetails]:
    try:
        Settings.model_validate({"facilitator": {}, **table})
    except ValidationError as error:
        return error.errors()
    return []


def _key(error: ErrorDetails) -> Key:
    return tuple(str(part) for part in error["loc"] if part != "[key]")


def _problems(workspace: Workspace, table: Mapping[str, Any]) -> list[FieldError]:
    if errors := _errors(table):
        return list(map(_problem, errors))
    try:
        check_settings(workspace.database, Settings.model_validate(table))
    except InputError as error:
        name = "market.currency" if "market.currency" in str(error) else "market.time_zone"
        return [FieldError(name, str(error))]
    return []


def _problem(error: ErrorDetails) -> FieldError:
    key = _key(error)
    own = next((key[:length] for length in (1, 2, 3) if _is_value(key[:length])), key)
    words = _PROBLEMS.get("missing" if error["input"] == "" else error["type"])
    words = words.format(**error.get("ctx", {})) if words else "This cannot be used. Correct it."
    entry = "".join(f"{part}: " for part in key[len(own) :])
    return FieldError(".".join(own), entry + words)


def _is_value(key: Key) -> bool:
    return key in _FIELDS and _FIELDS[key].kind != "switch"
