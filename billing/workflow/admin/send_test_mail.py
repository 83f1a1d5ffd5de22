"""Tries the mail settings, by the way that a bill takes."""

from billing.errors import FieldError
from billing.settlement.parties import identifiers
from billing.workflow.delivery.outbox import open_outbox
from billing.workflow.events import MailTested, record
from billing.workflow.workspace import Workspace


def send_test_mail(workspace: Workspace, *, to: str) -> None:
    """Returns once the server has accepted it. Raises BillingError with the cause if it has not."""
    from billing.documents.mail.messages import notice_message

    settings, now = workspace.settings, workspace.clock()
    try:
        identifiers.email(to or "none")
    except ValueError as error:
        raise FieldError("to", f"This {error}.") from None
    if not settings.mail.host:
        raise FieldError("to", "No mail server is set. Fill in its host name, and save that first.")
    message = notice_message(
        subject="Billing: test mail",
        paragraphs=[f"Mail from {settings.facilitator.name} works. {workspace.actor} sent this."],
        sender=settings.mail.sender or settings.facilitator.email,
        recipient=to,
        key=f"test {to} {now}",
        now=now,
    )
    with open_outbox(workspace) as post:
        post(message, "")
    with workspace.database.write() as session:
        record(workspace, session, MailTested(address=to))
