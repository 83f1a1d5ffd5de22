"""The mail that tells staff of one or more notices. Its reader has a browser, not a terminal."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from billing.store.work.notice_digests import NoticeDigest
from billing.workflow.delivery.outbox import open_outbox
from billing.workflow.workspace import Workspace

Audience = Literal["finance", "operations"]

# The rest get a heading and a link.
_IN_FULL = 10
_ROWS = re.compile(r"[^.\n]*:\nconsumer_id,.*(?:\n.*,\d{4}-\d\d-\d\d,.*)+")
_SENTENCES = re.compile(r"(?<=[.?]) (?=[A-Z`])")
_FOR_A_TERMINAL = re.compile(r"`|billing\.toml|BILLING_[A-Z]| --[a-z]")
_FOLDERS = re.compile(
    r"""(?<![^\s'"(])(?:sqlite\S*:|[A-Z]:|out|inbox|templates)?[/\\](?:[^\s'"/\\]*[/\\])*(?=\w)"""
)


@dataclass(frozen=True, slots=True)
class StaffNotice:
    """`page` is in the console. `quotes` are what people wrote, and are passed on unchanged."""

    subject: str
    page: str
    lines: Sequence[str] = ()
    quotes: Sequence[str] = ()


def address_of(workspace: Workspace, audience: str) -> str:
    settings = workspace.settings
    return str(getattr(settings.mail, audience) or settings.facilitator.email)


def compose(
    workspace: Workspace, audience: Audience, notices: Sequence[StaffNotice]
) -> NoticeDigest:
    base = workspace.settings.console.public_address.rstrip("/") or "http://127.0.0.1:8000"
    parts = []
    for index, one in enumerate(notices):
        lines = [*_plain(workspace, one.lines), *(f"> {quote}" for quote in one.quotes)]
        parts.append("\n".join((one.subject, *lines * (index < _IN_FULL), base + one.page)))
    more = f", and {len(notices) - 1:,} more" * (len(notices) > 1)
    subject = f"Billing: {notices[0].subject}{more}"
    return NoticeDigest(
        audience=audience, subject=subject, text="\n\n".join(parts), composed_at=workspace.clock()
    )


def mail_digest(workspace: Workspace, digest: NoticeDigest, *, key: str) -> None:
    """The same `key` gives the same Message-ID, by which mail systems drop a second copy."""
    from billing.documents.mail.messages import notice_message

    own = workspace.settings.facilitator
    message = notice_message(
        subject=digest.subject,
        paragraphs=[digest.text],
        sender=workspace.settings.mail.sender or own.email,
        recipient=address_of(workspace, digest.audience),
        key=f"{own.vat_id} {key}",
        now=digest.composed_at,
    )
    name = "".join(filter(str.isalnum, message["Message-ID"]))[:12]
    with open_outbox(workspace) as post:
        post(message, f"out/notices/{digest.composed_at:%Y-%m-%d}-{name}.eml")


def _plain(workspace: Workspace, lines: Sequence[str]) -> Iterator[str]:
    """Without commands, rows to import, and the folders of files. The page has the remedy."""
    for line in _ROWS.sub("", "\n".join(lines)).splitlines():
        # By name first, since a space in it would end the match of a path.
        line = line.replace(f"{workspace.folder.resolve()}/", "/")
        kept = (one for one in _SENTENCES.split(line) if not _FOR_A_TERMINAL.search(one))
        if words := _FOLDERS.sub("", " ".join(kept)):
            yield words
