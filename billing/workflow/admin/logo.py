"""The logo: putting one in the workspace and its settings, and showing it."""

import hashlib
import tempfile
from base64 import b64decode
from pathlib import Path
from typing import IO

from billing.errors import FieldError, InputError, NotFoundError
from billing.workflow.admin.change_settings import propose_settings, save_settings
from billing.workflow.files import write_file
from billing.workflow.workspace import Workspace

_MAX_BYTES = 10_000_000


def logo_image(workspace: Workspace) -> tuple[str, bytes]:
    """Its media type and content, as on a document. Raises NotFoundError or InputError."""
    from billing.documents.theming.logo import logo_uri

    if not (name := workspace.settings.invoice.logo):
        raise NotFoundError("There is no such page.")
    kind, _, content = logo_uri(workspace.folder, name).partition(";base64,")
    return kind.removeprefix("data:"), b64decode(content)


def upload_logo(workspace: Workspace, *, file: IO[bytes], version: str) -> None:
    """It is named by its content, so it replaces no file. Raises FieldError or ConflictError."""
    from billing.documents.theming.logo import logo_uri

    content = file.read(_MAX_BYTES + 1)
    with tempfile.TemporaryDirectory() as scratch:
        (Path(scratch) / "logo").write_bytes(content)
        try:
            kind = logo_uri(Path(scratch), "logo").removeprefix("data:image/").partition(";")[0]
        except InputError:
            raise FieldError("file", "Choose a PNG, JPEG or SVG image of at most 10 MB.") from None
    name = f"logo-{hashlib.sha256(content).hexdigest()[:8]}.{kind.removesuffix('+xml')}"
    write_file(workspace.folder / name, content)
    change = propose_settings(workspace, typed={"invoice.logo": name}, version=version)
    if isinstance(change, list):
        raise change[0]
    save_settings(workspace, change=change)
