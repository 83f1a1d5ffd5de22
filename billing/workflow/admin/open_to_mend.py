"""Opens a workspace whose settings may be wrong or not yet filled in."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from billing.errors import InputError
from billing.settings import Settings
from billing.settings.loading import settings_text
from billing.settings.schema import Facilitator
from billing.store.settings_record import last_seen
from billing.workflow.workspace import Workspace, login_name, open_database


def open_to_mend(folder: Path, environ: Mapping[str, str] = os.environ) -> Workspace:
    """As `open_workspace`, but wrong settings give way to the last that worked, or to the defaults.

    Those are good for showing pages only. Work starts from `reloaded`, which refuses.
    """
    settings_text(folder)  # so that no database is made in a folder that is no workspace
    database = open_database(folder, environ)
    with database.read() as session:
        worked = last_seen(session)
    blank = {name: "" for name, field in Facilitator.model_fields.items() if field.is_required()}
    settings = Settings(facilitator=Facilitator.model_construct(None, **blank))
    with suppress(ValueError):
        settings = Settings.model_validate_json(worked or "")
    workspace = Workspace(folder=folder, settings=settings, database=database, actor=login_name())
    with suppress(InputError):
        workspace = workspace.reloaded()
    return replace(workspace, environ=environ)
