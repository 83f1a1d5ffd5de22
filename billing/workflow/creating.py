"""New workspaces: an empty one, and one that holds the sample."""

import shutil
from pathlib import Path

from billing.assets import SAMPLE_DATA, TEMPLATES
from billing.errors import BillingError
from billing.settings import FILE_NAME
from billing.settlement.calendar import Month
from billing.workflow.files import write_file

SAMPLE_MONTHS = (Month(2025, 2), Month(2025, 3), Month(2025, 4))


def create_workspace(*, folder: Path) -> Path:
    """Returns the path of its settings. Raises BillingError if it is a workspace already."""
    path = folder / FILE_NAME
    if path.exists():
        raise BillingError(f"{folder} is a workspace already. Edit {path}, or name another folder.")
    write_file(path, (TEMPLATES / FILE_NAME).read_bytes())
    return path


def copy_sample(*, folder: Path) -> list[Path]:
    """Returns the files to import. Raises BillingError if the folder holds anything else."""
    settings, sample = folder / FILE_NAME, (SAMPLE_DATA / FILE_NAME).read_bytes()
    is_demo = (
        (folder / "sample").is_dir() and settings.is_file() and settings.read_bytes() == sample
    )
    if not is_demo:
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise BillingError(f"{folder} is not empty. Name a new folder for the demo.")
        (folder / "sample").mkdir(parents=True)
        for file in SAMPLE_DATA.glob("*.csv"):
            shutil.copyfile(file, folder / "sample" / file.name)
        write_file(settings, sample)
    return sorted((folder / "sample").glob("*.csv"))
