"""Mails issued documents to their consumers, each once."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from billing.errors import BillingError, InputError, ServiceError
from billing.settlement.ledger.document import Document
from billing.settlement.timeseries.calendar import Month
from billing.store.inputs.input_reads import Inputs
from billing.store.ledger import ledger_reads, ledger_writes
from billing.store.ledger.ledger_reads import UNDELIVERED, Entry
from billing.workflow.delivery.outbox import open_outbox
from billing.workflow.events import DocumentMailed, DocumentsUndelivered, record
from billing.workflow.invoices.render_documents import file_stem, intervals_path, render_month
from billing.workflow.workspace import Workspace


@dataclass(slots=True)
class SendResult:
    """`states` counts the documents by the delivery state that they came to.

    Attributes:
        deferred: What the server said of each address that it put off.
        left_as_files: Documents that were written as `.eml` files earlier, and not mailed now.
    """

    states: Counter[str] = field(default_factory=Counter)
    undelivered: list[str] = field(default_factory=list)
    deferred: list[str] = field(default_factory=list)
    unrendered: int = 0
    left_as_files: int = 0

    def check(self) -> None:
        if self.deferred:
            counts = f"Mailed: {self.states['sent']:,}. Put off for now: {len(self.deferred):,}."
            raise ServiceError("\n".join([counts, *self.deferred[:20], *self.undelivered[:20]]))


def send_month(
    workspace: Workspace,
    *,
    month: Month,
    retry_undelivered: bool = True,
    again: str | None = None,
    written: bool = False,
) -> SendResult:
    """Mails what has not been mailed, to each consumer's present address.

    Args:
        again: The number of one document to mail, even if it has been; no other then is.
        written: Also mail those that were written as files while no server was set.

    Raises:
        BillingError: There is nothing issued, or no server to mail the `written` ones.
        ServiceError: The mail server failed, or put off some addresses and took the rest.
            What was sent stays so.
    """
    if written and not workspace.settings.mail.host:
        raise InputError("No mail server is set. Set host under [mail] in billing.toml.")
    # Nothing goes out that is not the file whose hash was recorded.
    render_month(workspace, month=month)
    with workspace.database.exclusive("send"):
        with workspace.database.read() as session:
            entries = ledger_reads.entries(session, month=month)
        states = {"pending", *(UNDELIVERED if retry_undelivered else ())}
        states |= {"written"} if written else set()
        wanted = [e for e in entries if (e.number == again if again else e.delivery in states)]
        if not entries:
            raise BillingError(f"{month} has no issued document. Approve it first.")
        if again and not wanted:
            raise BillingError(f"{month} has no document {again!r}. `billing show` lists them.")
        result = SendResult(unrendered=sum(not entry.pdf for entry in wanted))
        if not (written or again):
            result.left_as_files = sum(entry.delivery == "written" for entry in entries)
        newly_undelivered: list[Entry] = []
        try:
            _send(workspace, [entry for entry in wanted if entry.pdf], result, newly_undelivered)
        finally:
            if newly_undelivered:
                first, count = newly_undelivered[0].number, len(newly_undelivered)
                with workspace.database.write() as session:
                    event = DocumentsUndelivered(month=str(month), first=first, count=count)
                    record(workspace, session, event)
    result.check()
    return result


def _send(
    workspace: Workspace,
    entries: Sequence[Entry],
    result: SendResult,
    newly_undelivered: list[Entry],
) -> None:
    from billing.documents.mail.messages import bill_message
    from billing.documents.mail.smtp import AddressDeferred
    from billing.documents.theming.theme import load_theme

    theme = load_theme(workspace.folder, workspace.settings.invoice.logo)
    with open_outbox(workspace) as post:
        for done, entry in enumerate(entries):
            workspace.progress(f"Mailing {entry.month}", done, len(entries))
            (document, cancelled_by), stem = _as_of_now(workspace, entry), file_stem(entry)
            state, detail = "no_address", "The consumer has no email address."
            if document.buyer.email:
                tables = (intervals_path(entry, one.basis.month) for one in document.sections)
                files = (workspace.folder / path for path in (f"{stem}.pdf", *tables))
                message = bill_message(
                    document,
                    theme,
                    sender=workspace.settings.mail.sender,
                    attachments={path.name: path.read_bytes() for path in files if path.is_file()},
                    now=workspace.clock(),
                    cancelled_by=cancelled_by,
                )
                try:
                    state, detail = post(message, f"{stem}.eml"), ""
                except AddressDeferred as error:
                    result.deferred.append(f"{entry.number} for {entry.consumer_id}: {error}")
                    continue
                except (ServiceError, InputError):
                    raise  # the server or its settings: the next message would fail too
                except BillingError as error:
                    state, detail = "rejected", str(error)
            # A crash between the server's acceptance and this commit is the one way to mail twice.
            _record(workspace, entry, state, document.buyer.email, detail)
            result.states[state] += 1
            if state in UNDELIVERED:
                result.undelivered.append(f"{entry.number} for {entry.consumer_id}: {detail}")
                newly_undelivered += [entry] * (entry.delivery not in UNDELIVERED)


def _as_of_now(workspace: Workspace, entry: Entry) -> tuple[Document, str]:
    """With the present address, and the number that cancels it: either can change in a long run."""
    with workspace.database.read() as session:
        document = ledger_reads.document(session, entry.number)
        cancelled_by = ledger_reads.cancellation_of(session, entry.number) or ""
        periods = Inputs(session).contracts_of(entry.consumer_id)
    email = periods[-1].party.email if periods else document.buyer.email
    return replace(document, buyer=replace(document.buyer, email=email)), cancelled_by


def _record(workspace: Workspace, entry: Entry, state: str, address: str, detail: str) -> None:
    with workspace.database.write() as session:
        ledger_writes.set_delivery(
            session, entry.sequence, state, address=address, detail=detail, now=workspace.clock()
        )
        event = DocumentMailed(month=entry.month, number=entry.number, state=state, address=address)
        record(workspace, session, event)
