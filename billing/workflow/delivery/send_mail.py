"""Mails issued documents to their consumers, each once."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from email.message import EmailMessage
from typing import TYPE_CHECKING
from uuid import uuid4

from billing.errors import BillingError, InputError, ServiceError
from billing.settlement.ledger.document import Document
from billing.settlement.parties.identifiers import is_country
from billing.settlement.timeseries.calendar import Month
from billing.store.inputs.input_reads import Inputs
from billing.store.ledger import ledger_reads, ledger_writes
from billing.store.ledger.ledger_reads import UNDELIVERED, Entry
from billing.store.work.delivery_claims import DeliveryClaims
from billing.workflow.delivery.outbox import open_outbox
from billing.workflow.events import DocumentMailed, DocumentsUndelivered, record
from billing.workflow.invoices.render_documents import file_stem, intervals_path, render_month
from billing.workflow.workspace import Workspace

if TYPE_CHECKING:
    from billing.documents.theming.theme import Theme

_DATABASE_WAIT_SECONDS = 600
_TOO_MANY_BAD_ADDRESSES = 3


@dataclass(slots=True)
class SendResult:
    """`states` counts the documents by the delivery state that they came to.

    Attributes:
        deferred: What the server said of each address that it put off.
        left_as_files: Documents that were written as `.eml` files earlier, and not mailed now.
        refused: By the server's cause, the numbers of the documents that it would not send.
    """

    states: Counter[str] = field(default_factory=Counter)
    undelivered: list[str] = field(default_factory=list)
    deferred: list[str] = field(default_factory=list)
    unrendered: int = 0
    left_as_files: int = 0
    refused: dict[str, list[str]] = field(default_factory=dict)

    def check(self) -> None:
        causes = [
            f"{', '.join(numbers[:3])}{', …' * (len(numbers) > 3)}: {cause}"
            for cause, numbers in self.refused.items()
        ] + self.deferred
        if causes:
            left = len(self.deferred) + sum(map(len, self.refused.values()))
            counts = f"Mailed: {self.states['sent']:,}. Put off for now: {left:,}."
            raise ServiceError("\n".join([counts, *causes[:20], *self.undelivered[:20]]))


def send_month(
    workspace: Workspace,
    *,
    month: Month,
    retry_undelivered: bool = True,
    again: str | None = None,
    written: bool = False,
) -> SendResult:
    """Mails what has not been mailed, to each consumer's present address.

    A document that was cancelled before it was delivered is withheld, unless `again` names it.

    Args:
        again: The number of one document to mail, even if it has been; no other then is.
        written: Also mail those that were written as files while no server was set.

    Raises:
        BillingError: There is nothing issued, or no server to mail the `written` ones.
        ServiceError: The mail server failed, or did not take some of the messages.
            What was sent stays so, and the rest can be sent later.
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
        wanted = [e for e in entries if (e.number == again if again else _is_due(e, states))]
        if not entries:
            raise BillingError(f"{month} has no issued document. Approve it first.")
        if again and not wanted:
            raise BillingError(f"{month} has no document {again!r}. `billing show` lists them.")
        result = SendResult(unrendered=sum(not entry.pdf for entry in wanted))
        if not (written or again):
            result.left_as_files = sum(entry.delivery == "written" for entry in entries)
        newly_undelivered: list[Entry] = []
        try:
            rendered = [entry for entry in wanted if entry.pdf]
            _send(workspace, rendered, result, newly_undelivered, on_request=bool(again))
        finally:
            if newly_undelivered:
                first, count = newly_undelivered[0].number, len(newly_undelivered)
                with workspace.database.write() as session:
                    event = DocumentsUndelivered(month=str(month), first=first, count=count)
                    record(workspace, session, event)
    result.check()
    return result


def _is_due(entry: Entry, states: set[str]) -> bool:
    """An undelivered one that has been cancelled is due too, so that it stops being listed."""
    return entry.delivery in states or bool(entry.cancelled_by and entry.delivery in UNDELIVERED)


def _send(
    workspace: Workspace,
    entries: Sequence[Entry],
    result: SendResult,
    newly_undelivered: list[Entry],
    *,
    on_request: bool,
) -> None:
    from billing.documents.mail.smtp import AddressDeferred, AddressRejected

    theme = workspace.theme()
    claims = DeliveryClaims(workspace.database, workspace.sleep)
    rejections: list[tuple[Entry, str, str]] = []

    def conclude(entry: Entry, state: str, address: str, detail: str) -> None:
        _record(workspace, claims, entry, state, address, detail)
        result.states[state] += 1
        if state in UNDELIVERED:
            result.undelivered.append(f"{entry.number} for {entry.consumer_id}: {detail}")
            newly_undelivered.extend([entry] * (entry.delivery not in (*UNDELIVERED, "sent")))

    with open_outbox(workspace) as post, claims:
        for done, entry in enumerate(entries):
            workspace.progress(f"Mailing {entry.month}", done, len(entries))
            if not claims.take(entry.sequence, entry.delivery):
                continue  # another sender has dealt with it
            document, cancelled_by = _as_of_now(workspace, entry)
            address = document.buyer.email
            if cancelled_by and not on_request:
                state, detail = "withheld", "It was cancelled before it was delivered."
            elif not address:
                state, detail = "no_address", "The consumer has no email address."
            elif fault := _fault_in(address):
                state, detail = "rejected", fault
            else:
                resend = on_request and entry.delivery != "pending"
                message = _message(workspace, theme, entry, document, cancelled_by, resend=resend)
                try:
                    state, detail = post(message, f"{file_stem(entry)}.eml"), ""
                except AddressRejected as error:
                    rejections.append((entry, address, str(error)))
                    continue
                except AddressDeferred as error:
                    result.deferred.append(f"{entry.number} for {entry.consumer_id}: {error}")
                    continue
                except (ServiceError, InputError):
                    raise  # the server or its settings: the next message would fail too
                except BillingError as error:
                    result.refused.setdefault(str(error), []).append(entry.number)
                    continue
            # A crash between the server's acceptance and this commit is the one way to mail twice.
            conclude(entry, state, address, detail)
        # Whatever its words, a server that rejects everybody is more likely wrong than they all.
        tried = {address for entry, address, _ in rejections if entry.delivery not in UNDELIVERED}
        doubted = len(tried) >= _TOO_MANY_BAD_ADDRESSES and not result.states["sent"]
        for entry, address, detail in rejections:
            if doubted:
                cause = f"No address was accepted, so check the server too: {rejections[0][2]}"
                result.refused.setdefault(cause, []).append(entry.number)
            elif claims.take(entry.sequence, entry.delivery):
                conclude(entry, "rejected", address, detail)


def _fault_in(address: str) -> str:
    from billing.documents.mail.messages import ascii_domain

    try:
        ascii_domain(address.rpartition("@")[2])
    except ValueError as cause:
        return f"{address} {cause}."
    return ""


def _message(
    workspace: Workspace,
    theme: "Theme",
    entry: Entry,
    document: Document,
    cancelled_by: str,
    *,
    resend: bool,
) -> EmailMessage:
    from billing.documents.mail.messages import bill_message

    stem = file_stem(entry)
    cancels_unsent = entry.purpose == "cancellation" and _follows_unsent(workspace, entry)
    # Whatever the mail says, a bookkeeping system would book a cancelled e-invoice, or a credit
    # for one that it never got.
    to_book = not (cancelled_by or cancels_unsent) and _is_sound(workspace, entry)
    e_invoice = [f"{stem}.xml"] if to_book else []
    tables = (intervals_path(entry, one.basis.month) for one in document.sections)
    files = (workspace.folder / path for path in (f"{stem}.pdf", *e_invoice, *tables))
    return bill_message(
        document,
        theme,
        sender=workspace.settings.mail.sender,
        attachments={path.name: path.read_bytes() for path in files if path.is_file()},
        now=workspace.clock(),
        cancelled_by=cancelled_by,
        cancels_unsent=cancels_unsent,
        resend=uuid4().hex if resend else "",
        public_address=workspace.settings.console.public_address,
    )


def _follows_unsent(workspace: Workspace, entry: Entry) -> bool:
    """While no server is set, both are files, and whoever passes on the one passes on the other."""
    alike = ("sent",) if workspace.settings.mail.host else ("sent", "written")
    with workspace.database.read() as session:
        own = ledger_reads.entries(session, consumer_ids=[entry.consumer_id], delivery=alike)
    return all(one.number != entry.follows for one in own)


def _is_sound(workspace: Workspace, entry: Entry) -> bool:
    """An e-invoice keeps its bytes, also one that an earlier release wrote against the rules."""
    from billing.documents.einvoice.ubl import ubl_xml

    with workspace.database.read() as session:
        issued = ledger_reads.document(session, entry.number)
    try:
        stored = (workspace.folder / f"{file_stem(entry)}.xml").read_bytes()
        return is_country(issued.buyer.country) and stored == ubl_xml(issued)
    except (OSError, BillingError):
        return False


def _as_of_now(workspace: Workspace, entry: Entry) -> tuple[Document, str]:
    """With the present address, and the number that cancels it: either can change in a long run."""
    with workspace.database.read() as session:
        document = ledger_reads.document(session, entry.number)
        cancelled_by = ledger_reads.cancellation_of(session, entry.number) or ""
        periods = Inputs(session).contracts_of(entry.consumer_id)
    email = periods[-1].party.email if periods else document.buyer.email
    return replace(document, buyer=replace(document.buyer, email=email)), cancelled_by


def _record(
    workspace: Workspace,
    claims: DeliveryClaims,
    entry: Entry,
    state: str,
    address: str,
    detail: str,
) -> None:
    """Waits for a database that is restarting: a mail that is not recorded would go out again."""
    event = DocumentMailed(month=entry.month, number=entry.number, state=state, address=address)
    for seconds_left in reversed(range(_DATABASE_WAIT_SECONDS)):
        try:
            with workspace.database.write() as session:
                now = workspace.clock()
                # A resend that fails does not take back what the consumer has.
                if state == "sent" or entry.delivery != "sent":
                    ledger_writes.set_delivery(
                        session, entry.sequence, state, address=address, detail=detail, now=now
                    )
                claims.release(session)
                record(workspace, session, event)
            return
        except ServiceError:
            if not seconds_left:
                raise
            workspace.sleep(1)
