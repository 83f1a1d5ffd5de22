"""Where mail goes: to the server, or with none configured to `.eml` files."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from email.message import EmailMessage

from billing.workflow.files import write_file
from billing.workflow.workspace import Workspace

Post = Callable[[EmailMessage, str], str]
"""Takes a message and the path that its file would have; returns `sent` or `written`."""


@contextmanager
def open_outbox(workspace: Workspace) -> Iterator[Post]:
    from billing.documents.mail.smtp import Mailer

    settings, password = workspace.settings.mail, workspace.environ.get("BILLING_SMTP_PASSWORD", "")
    with Mailer(settings, password=password, workspace=workspace.folder) as mailer:

        def post(message: EmailMessage, path: str) -> str:
            if settings.host:
                mailer.send(message)
                return "sent"
            write_file(workspace.folder / path, message.as_bytes())
            return "written"

        yield post
