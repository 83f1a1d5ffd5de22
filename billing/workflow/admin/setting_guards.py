"""What the console may not do with a setting, though whoever can edit the file may.

An admin runs the business, not the server: no setting gives them its secrets, files or processes.
"""

import hmac
import ssl
from collections.abc import Collection
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from billing.errors import FieldError, InputError
from billing.settings import Settings
from billing.settings.schema import Eloverblik
from billing.workflow.workspace import Workspace


@dataclass(frozen=True, slots=True)
class Secret:
    """`settings` decide who is sent it."""

    variable: str
    table: str
    settings: frozenset[str]

    @property
    def field(self) -> str:
        return f"password_{self.table}"

    def matches(self, workspace: Workspace, typed: str) -> bool:
        both = workspace.environ.get(self.variable, ""), typed
        return hmac.compare_digest(*(one.strip().encode(errors="replace") for one in both))


_MAIL = Secret(
    "BILLING_SMTP_PASSWORD", "mail", frozenset({"mail.host", "mail.port", "mail.ca_file"})
)
_TOKEN = Secret("BILLING_ELOVERBLIK_TOKEN", "services", frozenset({"services.eloverblik.base_url"}))
SECRETS = (_MAIL, _TOKEN)


def guard_settings(
    workspace: Workspace, new: Settings, changed: Collection[str], known: Collection[Secret]
) -> list[FieldError]:
    """A secret is sent to a new address only for someone who shows that they know it already."""
    found = []
    # A cluster's replies are run as code.
    if "rendering.dask_scheduler" in changed and new.rendering.dask_scheduler:
        words = "This can be set only in the file, on the server."
        found.append(FieldError("rendering.dask_scheduler", words))
    if "rendering.engine" in changed and not find_spec(new.rendering.engine):
        words = "Ask whoever runs the server to install this first."
        found.append(FieldError("rendering.engine", words))
    if "invoice.logo" in changed and not _is_logo(workspace.folder, new.invoice.logo):
        words = "Name a PNG, JPEG or SVG file inside the workspace, or upload one."
        found.append(FieldError("invoice.logo", words))
    if "mail.ca_file" in changed and not _is_certificate(workspace.folder, new.mail.ca_file):
        found.append(FieldError("mail.ca_file", "Name a PEM certificate inside the workspace."))
    service = new.services.eloverblik
    sent = {
        _MAIL: bool(new.mail.host),
        _TOKEN: bool(service and service.base_url != Eloverblik().base_url),
    }
    for secret in SECRETS:
        redirected = sent[secret] and secret.settings.intersection(changed)
        if redirected and workspace.environ.get(secret.variable) and secret not in known:
            words = (
                "The secret would be sent to another server. "
                "To allow that, enter it exactly as it is set on this one."
            )
            found.append(FieldError(secret.field, words))
    return found


def _is_inside(folder: Path, name: str) -> bool:
    path = folder / name
    return not Path(name).is_absolute() and path.resolve().is_relative_to(folder.resolve())


def _is_logo(folder: Path, name: str) -> bool:
    from billing.documents.theming.logo import logo_uri

    try:
        return not name or (_is_inside(folder, name) and bool(logo_uri(folder, name)))
    except (InputError, OSError):
        return False


def _is_certificate(folder: Path, name: str) -> bool:
    try:
        return not name or (
            _is_inside(folder, name) and bool(ssl.create_default_context(cafile=folder / name))
        )
    except OSError:
        return False
