"""What importing some files would change, and what that does to each month's amounts."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from sqlmodel import Session

from billing.errors import InputError
from billing.sources.batch import Batch
from billing.store.inputs.input_reads import Inputs
from billing.store.trial import trial
from billing.workflow.inputs.import_file import Imported, read_whole, store_batch
from billing.workflow.inputs.money_effects import MoneyEffects, NetChange, money_effects
from billing.workflow.workspace import Workspace


@dataclass(frozen=True, slots=True)
class Refused:
    name: str
    refusal: str


@dataclass(frozen=True, slots=True)
class ImportPreview:
    """Attributes:
    read: Each file's name, content and SHA-256, so that importing need not read it again.
    seen: The last source that was stored at the time.
    """

    files: tuple[Imported | Refused, ...]
    money: MoneyEffects
    read: tuple[tuple[str, Batch, str] | Refused, ...] = field(repr=False)
    seen: int

    @property
    def effect(self) -> list[NetChange]:
        """On drafted and issued months."""
        months = (one for one in self.money.months if one.state != "waiting")
        return [change for one in months for change in one.changes]

    @property
    def notes(self) -> list[str]:
        """Of each month that would be held, or would lose its amounts."""
        said: list[str] = []
        for one in self.money.months:
            said += (f"{one.month} would be held. {hold}" for hold in one.holds)
            if one.missing and one.state != "waiting":
                said.append(f"{one.month} would wait for data. {one.obstacle}")
            elif one.obstacle and not one.missing:
                said.append(f"{one.month} could not be drafted: {one.obstacle}")
        return said


def preview_import(
    workspace: Workspace, *, files: Sequence[tuple[str, Path]], as_is: bool = False
) -> ImportPreview:
    """Stores nothing: it imports the named files as a trial, for which nobody waits."""
    batches: list[tuple[str, Batch, str] | Refused] = []
    for name, path in files:
        try:
            batches.append((name, *read_whole(workspace, path=path, name=name, as_is=as_is)))
        except InputError as error:
            batches.append(Refused(name, str(error)))
    with trial(workspace.database) as session:
        without = Inputs(session)
        tried = tuple(
            one if isinstance(one, Refused) else _tried(workspace, session, *one) for one in batches
        )
        landed = [one.landed for one in tried if isinstance(one, Imported)]
        money = money_effects(workspace, session, without=without, landed=landed)
    return ImportPreview(tried, money, tuple(batches), without.last_source)


def _tried(
    workspace: Workspace, session: Session, name: str, batch: Batch, sha256: str
) -> Imported | Refused:
    session.connection().exec_driver_sql("SAVEPOINT file")
    try:
        imported = store_batch(workspace, session, batch=batch, name=name, sha256=sha256)
    except InputError as error:
        session.expunge_all()
        session.connection().exec_driver_sql("ROLLBACK TO SAVEPOINT file")
        return Refused(name, str(error))
    session.flush()
    return imported
