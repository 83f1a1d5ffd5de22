"""Notices that `billing.toml` has changed, so that the trail has it and drafts follow it."""

from collections.abc import Iterator
from typing import Any

from billing.settings import Settings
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
    with workspace.database.write() as session:
        before = last_seen(session)
        session.add(SettingsRow(settings=now))
        old, new = (
            dict(_flat(Settings.model_validate_json(one).model_dump()))
            for one in (before or now, now)
        )
        for name in sorted(old.keys() | new.keys()):
            if (was := old.get(name, "")) != (value := new.get(name, "")):
                record(
                    workspace, session, SettingChanged(setting=name, old=str(was), new=str(value))
                )


def _flat(table: dict[Any, Any], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        elif value is not None:
            yield f"{prefix}{key}", value
