"""Turns what was typed into files, and finds the field that each of their refusals is about."""

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence

from billing.errors import BillingError, FieldError, InputError
from billing.sources.batch import Batch
from billing.store.inputs.input_reads import Inputs
from billing.store.trial import trial
from billing.workflow.consumers.cells import Cells, as_written, day_in
from billing.workflow.consumers.contract_changes import Files, Submission
from billing.workflow.consumers.forms import FORMS, ShownForm
from billing.workflow.inputs.conflicts import check_not_overtaken, scope_of
from billing.workflow.inputs.example_files import EXAMPLES
from billing.workflow.inputs.import_file import read_whole, store_batch
from billing.workflow.inputs.upload_files import Upload
from billing.workflow.workspace import Workspace

_NAME = "form"
_PREFIX = re.compile(rf"{_NAME}: (with what is already stored, )?")
_CELL = re.compile(r"row \d+, column '(\w+)': (.*)", re.S)
# A clash between rows is in no one cell. The first of these that it speaks of gives its field.
_CLASHES = {
    "shares of plant": "ppa_share",
    "both a plant": "plant",
    "metering point": "metering_points",
    "VAT number": "vat_id",
}
_VALID = {name: cell for rows in EXAMPLES.values() for name, cell in rows[0].items()}


class FormRefusedError(InputError):
    def __init__(self, errors: Sequence[BillingError]) -> None:
        super().__init__(" ".join(map(str, errors)))
        self.errors = errors


class FormUpload(Upload):
    """`edits` are the typed cells that differ from what the form showed."""

    def __init__(self, form: ShownForm, cells: Cells, files: Files) -> None:
        who = cells.get("name") or (form.periods[-1].party.name if form.periods else "")
        titles = [FORMS["place"].title] * (len(files) - 1) + [FORMS[form.name].title]
        names = (f"{one}: {who or 'everyone'}" for one in titles)
        super().__init__(zip(names, map(_csv, files), strict=True))
        self.form, self.edits, self.seen = form, edits_to(form, cells), form.version
        self.consumer_id = cells.get("consumer_id", form.consumer_id)


def edits_to(form: ShownForm, typed: Mapping[str, str]) -> Cells:
    return {
        name: typed.get(name, "")
        for name in form.fields
        if typed.get(name, "") != form.values[name]
    }


def submit_form(workspace: Workspace, *, form: ShownForm, typed: Mapping[str, str]) -> FormUpload:
    """An upload of the form's rows, still to be previewed. Stores nothing.

    Args:
        typed: By field, as the cells of a file.

    Raises:
        FormRefusedError: With a FieldError for each field that is wrong.
        OvertakenError: The same thing has been changed since the form's version.
    """
    cells, errors = {name: typed.get(name, "") for name in form.fields}, list[BillingError]()
    # A reader stops at the first wrong cell. With a right one in its place, it finds the next.
    while True:
        try:
            files = _checked_files(workspace, form, cells, with_stored=not errors)
            break
        except FieldError as error:
            errors.append(error)
            valid = _VALID.get(error.field)
            if error.field in ("start", "end") or cells.get(error.field, valid) == valid:
                raise FormRefusedError(errors) from None
            cells[error.field] = valid or ""
    if errors:
        raise FormRefusedError(errors)
    return FormUpload(form, cells, files)


def _checked_files(
    workspace: Workspace, form: ShownForm, cells: Cells, *, with_stored: bool
) -> Files:
    for name in ("start", "end"):
        if cells.get(name) or (name == "start" and name in cells and form.name != "details"):
            cells[name] = str(day_in(cells, name))
    edits = {k: v for k, v in edits_to(form, cells).items() if k not in ("start", "end")}
    everything = {k: v for k, v in cells.items() if k not in ("start", "end")}
    typed = {"consumer_id": form.consumer_id} | cells if form.name == "charge" else cells
    with trial(workspace.database) as session:
        shown = Submission(Inputs(session, form.version), form.periods, typed, edits or everything)
        files = [rows for rows in FORMS[form.name].files(shown) if rows]
        try:
            batches = list(_read(workspace, files))
            if not with_stored:
                return files
            check_not_overtaken(session, map(scope_of, batches), seen=form.version)
            stored = [
                store_batch(workspace, session, batch=one, name=_NAME, sha256=_NAME)
                for one in batches
            ]
        except InputError as error:
            raise _placed(str(error)) from None
    if not any(one.landed.records for one in stored):
        raise FieldError("", "This would change nothing: it is all as it is stored.")
    return files


def _read(workspace: Workspace, files: Files) -> Iterator[Batch]:
    upload = Upload((_NAME, _csv(rows)) for rows in files)
    try:
        for name, path in upload.files:
            yield read_whole(workspace, path=path, name=name, as_is=False)[0]
    finally:
        upload.discard()


def _csv(rows: Sequence[Cells]) -> io.BytesIO:
    text = io.StringIO()
    writer = csv.DictWriter(text, dict.fromkeys(name for row in rows for name in row))
    writer.writeheader()
    writer.writerows(map(as_written, rows))
    return io.BytesIO(text.getvalue().encode(errors="replace"))


def _placed(refusal: str) -> FieldError:
    words = _PREFIX.sub("", refusal, count=1)
    if cell := _CELL.fullmatch(words):
        return FieldError(cell[1], "Fill this in." if cell[2].startswith("'' ") else cell[2])
    field = next((name for clue, name in _CLASHES.items() if clue in words), "")
    return FieldError(field, words[0].upper() + words[1:])
