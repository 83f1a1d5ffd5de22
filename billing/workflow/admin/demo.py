"""A workspace billed from the synthetic sample."""

import shutil
from pathlib import Path

from billing.assets import SAMPLE_DATA
from billing.errors import BillingError
from billing.settings import FILE_NAME
from billing.settlement.timeseries.calendar import DAY, Month
from billing.store.inputs.input_reads import Inputs
from billing.workflow.files import sha256_of, write_file
from billing.workflow.inputs.import_file import import_file
from billing.workflow.invoices.export_journal import export_journal
from billing.workflow.invoices.render_documents import render_month
from billing.workflow.months.approve_month import approve_month
from billing.workflow.months.run_month import run_month
from billing.workflow.payments.sample_statement import sample_statement
from billing.workflow.workspace import Workspace

SAMPLE_MONTHS = (Month(2025, 2), Month(2025, 3), Month(2025, 4))
# So that some of the invoices have fallen due.
_DAYS_AGO = (45, 12, 0)


def copy_sample(*, folder: Path) -> None:
    """Raises BillingError if the folder holds anything but an earlier demo."""
    settings = folder / FILE_NAME
    if (folder / "sample").is_dir() and sha256_of(settings) == sha256_of(SAMPLE_DATA / FILE_NAME):
        return
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise BillingError(f"{folder} is not empty. Name a new folder for the demo.")
    (folder / "sample").mkdir(parents=True)
    for file in SAMPLE_DATA.glob("*.csv"):
        shutil.copyfile(file, folder / "sample" / file.name)
    write_file(settings, (SAMPLE_DATA / FILE_NAME).read_bytes())


def bill_sample(workspace: Workspace) -> Month:
    """Issues all months but the last, which it leaves as a draft and returns.

    Raises BillingError if the database holds other data: nothing issued can be taken out again.
    """
    files = sorted(SAMPLE_DATA.glob("*.csv"))
    statement, now = workspace.folder / "sample/bank-statement.xml", workspace.clock()
    times = [workspace.at(now - days * DAY) for days in _DAYS_AGO]
    with workspace.database.read() as session:
        stored = Inputs(session).file_hashes()
    if stored - {sha256_of(file) for file in (*files, statement)}:
        raise BillingError(
            "The database holds data that is not the sample's, so the demo leaves it alone. "
            "Name a new folder, and unset BILLING_DATABASE_URL if it is set."
        )
    for file in files:
        import_file(times[0], path=file)
    for month, then in zip(SAMPLE_MONTHS, times, strict=True):
        run_month(then, month=month)
        if month != SAMPLE_MONTHS[-1]:
            approve_month(then, month=month)
            render_month(then, month=month).check(month)
    if not statement.exists():
        write_file(statement, sample_statement(workspace))
    import_file(workspace, path=statement)
    export_journal(workspace)
    return SAMPLE_MONTHS[-1]
