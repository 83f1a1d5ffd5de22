"""Notices that `billing.toml` has changed, so that the trail has it and drafts follow it."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from sqlmodel import Session

from billing.errors import InputError
from billing.settings import Settings, load_settings
from billing.store.settings_record import SettingsRow, last_seen
from billing.workflow.events import SettingChanged, record
from billing.workflow.workspace import Workspace


def record_settings(workspace: Workspace) -> None:
    """It writes only if a setting has changed. The first that it sees are no change."""
    # Without the defaults, a setting that a later release adds is no change either.
    now = workspace.settings.model_dump_json(exclude_defaults=True)
    with workspace.database.read() as session:
        if last_seen(session) == now:
            return
    with workspace.database.write() as session, suppress(InputError):
        # Long work may hold settings that have been changed since, which is no change back.
        if load_settings(workspace.folder) == workspace.settings:
            before = Settings.model_validate_json(last_seen(session) or now)
            record_change(workspace, session, before)


def record_change(workspace: Workspace, session: Session, old: Settings) -> None:
    """From the old settings to the workspace's."""
    session.add(SettingsRow(settings=workspace.settings.model_dump_json(exclude_defaults=True)))
    for name, (was, now) in changed_settings(old, workspace.settings).items():
        record(workspace, session, SettingChanged(setting=name, old=was, new=now))


def changed_settings(before: Settings, after: Settings) -> dict[str, tuple[str, str]]:
    """By name, the old value and the new."""
    old, new = (dict(_flat(one.model_dump())) for one in (before, after))
    pairs = {name: (old.get(name, ""), new.get(name, "")) for name in sorted(old | new)}
    return {name: (str(was), str(now)) for name, (was, now) in pairs.items() if was != now}


def _flat(table: dict[Any, Any], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        elif value is not None:
            yield f"{prefix}{key}", value
