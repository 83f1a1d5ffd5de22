"""Sign-in links, and the logins that they are exchanged for.

Each is of one consumer, and holds only while the address on file is the one that it was made for.
"""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import timedelta
from uuid import uuid4

from sqlmodel import Session

from billing.errors import BillingError, NotFoundError
from billing.settlement.parties.party import Party
from billing.store.database import WriteLockTaken
from billing.store.portal import own_reads, tokens
from billing.workflow.delivery.outbox import open_outbox
from billing.workflow.events import PortalLinkMade, PortalSignedIn, record
from billing.workflow.workspace import Workspace

LINK_MINUTES = 60
LOCAL_ADDRESS = "http://127.0.0.1:8000"
_MOST_UNUSED_LINKS, _MOST_LINKS_A_MAIL = 5, 20
_PATIENCE_SECONDS = 2.0


@dataclass(frozen=True, slots=True)
class PortalUser:
    consumer_id: str
    party: Party


def make_link(workspace: Workspace, *, consumer_id: str) -> str:
    """A link to pass on by hand. Raises NotFoundError."""
    with workspace.database.write() as session:
        return _link(workspace, session, _existing(session, consumer_id), mailed=False)


def can_mail_links(workspace: Workspace) -> bool:
    return bool(workspace.settings.mail.host and workspace.settings.console.public_address)


def mail_link(workspace: Workspace, *, consumer_id: str) -> str:
    """Returns the address that it was sent to.

    Raises:
        BillingError: There is no such consumer, or no mail server, public address or address on
            file; or the mail server did not take the message.
    """
    if not can_mail_links(workspace):
        raise BillingError("Mailing a link takes both a mail server and a public address.")
    with workspace.database.write() as session:
        user = _existing(session, consumer_id)
        if not user.party.email:
            raise BillingError(f"{consumer_id} has no email address. Add one to its contract.")
        link = _link(workspace, session, user, mailed=True)
    _mail(workspace, [(user, link)], more=0)
    return user.party.email


def request_links(workspace: Workspace, *, address: str, consumer_id: str = "") -> None:
    """Mails a link for each consumer that has this address on file, or for the one named.

    Its time and its errors tell whether the address is known, so whoever asks must see neither.
    Without a mail server it does nothing: an `.eml` file would store the link itself.
    """
    if not workspace.settings.mail.host:
        return
    with workspace.database.read() as session:
        known = [k for k in own_reads.consumers_at(session, address) if consumer_id in ("", k)]
    if not known:
        return
    now = workspace.clock()
    with workspace.database.write() as session:
        users = (_existing(session, key) for key in known[:_MOST_LINKS_A_MAIL])
        links = [
            (user, _link(replace(workspace, actor=_actor(user)), session, user, mailed=True))
            for user in users
            if user.party.email.lower() == address.lower()
            # Strangers can thus not flood a mailbox, whose owner has links that work.
            and tokens.unused_links(session, user.consumer_id, user.party.email, now)
            < _MOST_UNUSED_LINKS
        ]
    if links:
        _mail(workspace, links, more=len(known[_MOST_LINKS_A_MAIL:]))


def holder_of(workspace: Workspace, *, purpose: tokens.Purpose, token: str) -> PortalUser | None:
    """It only reads, so opening a link does not use it up."""
    with workspace.database.read() as session:
        return _holder(workspace, session, purpose, token)


def use_link(workspace: Workspace, *, token: str) -> str | None:
    """The new login's token; None if the link is unknown, used or out of date.

    Raises:
        WriteLockTaken: Long work is writing, and the link is still good. An approval may take
            minutes, and visitors who waited for it would take all the server's threads.
    """
    # A stranger's guess must not queue for the one writer's place.
    if not holder_of(workspace, purpose="link", token=token):
        return None
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while time.monotonic() < deadline:
        with suppress(WriteLockTaken):
            return _exchange(workspace, token)
        time.sleep(0.05)
    return _exchange(workspace, token)


def _exchange(workspace: Workspace, token: str) -> str | None:
    life = timedelta(hours=workspace.settings.console.login_hours)
    with workspace.database.write(wait=False) as session:
        if not (user := _holder(workspace, session, "link", token)):
            return None
        tokens.remove(session, token)
        event = PortalSignedIn(consumer_id=user.consumer_id)
        record(replace(workspace, actor=_actor(user)), session, event)
        return tokens.add(
            session, "login", user.consumer_id, user.party.email, now=workspace.clock(), life=life
        )


def sign_out(workspace: Workspace, *, token: str, wait: bool = True) -> None:
    """If it is not to `wait`, it may raise WriteLockTaken."""
    with workspace.database.write(wait=wait) as session:
        tokens.remove(session, token)


def _holder(
    workspace: Workspace, session: Session, purpose: tokens.Purpose, token: str
) -> PortalUser | None:
    if not (found := tokens.holder(session, purpose, token, workspace.clock())):
        return None
    consumer_id, address = found
    party = own_reads.party_of(session, consumer_id)
    return PortalUser(consumer_id, party) if party and party.email == address else None


def _existing(session: Session, consumer_id: str) -> PortalUser:
    if party := own_reads.party_of(session, consumer_id):
        return PortalUser(consumer_id, party)
    raise NotFoundError(f"There is no consumer {consumer_id!r}. Give its consumer_id.")


def _actor(user: PortalUser) -> str:
    """No user of the console has a space in their name."""
    return f"consumer {user.consumer_id}"


def _link(workspace: Workspace, session: Session, user: PortalUser, *, mailed: bool) -> str:
    key, address, life = user.consumer_id, user.party.email, timedelta(minutes=LINK_MINUTES)
    token = tokens.add(session, "link", key, address, now=workspace.clock(), life=life)
    record(workspace, session, PortalLinkMade(consumer_id=key, address=address if mailed else ""))
    return f"{workspace.settings.console.public_address or LOCAL_ADDRESS}/portal/sign-in/{token}"


def _mail(workspace: Workspace, links: Sequence[tuple[PortalUser, str]], *, more: int) -> None:
    from billing.documents.mail.messages import sign_in_message
    from billing.documents.theming.theme import load_theme

    settings, first = workspace.settings, links[0][0].party
    try:
        message = sign_in_message(
            [(user.party.name, user.consumer_id, link) for user, link in links],
            load_theme(workspace.folder, ""),
            more=more,
            minutes=LINK_MINUTES,
            language=first.language or settings.invoice.language,
            seller=settings.seller,
            sender=settings.mail.sender,
            recipient=first.email,
            key=uuid4().hex,
            now=workspace.clock(),
        )
        with open_outbox(workspace) as post:
            post(message, "")
    except BillingError:
        # Links that reached nobody must not count against the next request.
        with workspace.database.write() as session:
            for _, link in links:
                tokens.remove(session, link.rpartition("/")[2])
        raise
