"""A new, empty workspace."""

from pathlib import Path

from billing.assets import TEMPLATES
from billing.errors import BillingError
from billing.settings import FILE_NAME
from billing.workflow.files import write_file


def create_workspace(*, folder: Path) -> Path:
    """Returns the path of its settings. Raises BillingError if it is a workspace already."""
    path = folder / FILE_NAME
    if path.exists():
        raise BillingError(f"{folder} is a workspace already. Edit {path}, or name another folder.")
    write_file(path, (TEMPLATES / FILE_NAME).read_bytes())
    (folder / "inbox").mkdir(exist_ok=True)
    return path
