"""Mail messages: a bill or a sign-in link for a consumer, and a notice for staff."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from email.headerregistry import Address
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import format_datetime
from pathlib import PurePosixPath
from types import MappingProxyType

import idna

from billing.documents.bill import captions
from billing.documents.bill.invoice import summary
from billing.documents.theming.theme import Theme
from billing.documents.theming.wording import one_line
from billing.errors import InputError
from billing.settlement.ledger.document import Document
from billing.settlement.parties import identifiers
from billing.settlement.parties.party import Seller

_TYPES = {
    ".pdf": "application/pdf",
    ".xml": "application/xml",
    ".csv": "text/csv",
    ".xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
# Seven bits pass through any server.
_POLICY = SMTP.clone(cte_type="7bit")


def bill_message(
    document: Document,
    theme: Theme,
    *,
    sender: str,
    attachments: Mapping[str, bytes],
    now: datetime,
    cancelled_by: str = "",
    cancels_unsent: bool = False,
    resend: str = "",
    public_address: str = "",
) -> EmailMessage:
    """Text and HTML in the buyer's language. `attachments` are by file name.

    Args:
        cancelled_by: The number of a later cancellation, of which the record itself cannot know.
        cancels_unsent: The document that this one cancels was never mailed.
        resend: Sets a deliberate resend apart from every other copy.
        public_address: The server's. With one, the mail links to the portal.

    Raises:
        InputError: The buyer has no usable address, or a template is broken.
    """
    if not document.buyer.email:
        raise InputError(
            f"document {document.number} cannot be mailed: consumer {document.consumer_id} has "
            "no email. Add one to the consumers file and import it."
        )
    language, seller = captions.language(document), document.seller
    t, context = theme.wording(language), summary(document, theme)
    subject = t(
        "mail.subject", title=context["title"], seller=seller.name, subject=context["subject"]
    )
    why = "" if document.cancels else " ".join(captions.correction(document.sections[0], t))
    if cancels_unsent and document.cancels:
        why = t("mail.never_sent", number=document.cancels.number)
    if cancelled_by:
        warning = t("mail.cancelled", number=cancelled_by)
        subject, why = f"{warning}: {subject}", ""
        context |= {
            "notices": [t("mail.for_the_record", number=cancelled_by)],
            "payable": False,
            "amount_label": warning,
            "instead_of_paying": t("mail.if_settled", email=seller.email),
            "iban": "",
            "fik": "",
        }
    message = _headed(
        subject=subject,
        sender=_address(sender or seller.email, seller.name),
        recipient=document.buyer.email,
        # Mail programs drop a repeated Message-ID, which is right only for an accidental repeat.
        key=f"bill {seller.vat_id} {document.number} {cancelled_by} {resend}".rstrip(),
        now=now,
    )
    message["Reply-To"] = _address(seller.email)
    context["why"] = why
    # Not a sign-in link: a bill is passed on, and kept for years.
    context["portal"] = public_address and f"{public_address}/portal"
    context["has_e_invoice"] = any(name.endswith(".xml") for name in attachments)
    context["has_intervals"] = any(name.endswith(".csv") for name in attachments)
    message.set_content(theme.render("mail/bill.txt", language, **context))
    message.add_alternative(theme.render("mail/bill.html", language, **context), subtype="html")
    _attach(message, attachments)
    message["Content-Language"] = language
    return message


def sign_in_message(
    links: Sequence[tuple[str, str, str]],
    theme: Theme,
    *,
    more: int,
    minutes: int,
    language: str,
    seller: Seller,
    sender: str,
    recipient: str,
    key: str,
    now: datetime,
) -> EmailMessage:
    """`links` are each a consumer's name, id and link; `more` consumers have the same address."""
    message = _headed(
        subject=theme.wording(language)("portal.subject", seller=seller.name),
        sender=_address(sender or seller.email, seller.name),
        recipient=recipient,
        key=key,
        now=now,
    )
    message["Reply-To"] = _address(seller.email)
    context = {"links": links, "more": more, "minutes": minutes, "seller": seller}
    message.set_content(theme.render("mail/sign_in.txt", language, **context))
    message.add_alternative(theme.render("mail/sign_in.html", language, **context), subtype="html")
    message["Content-Language"] = language
    return message


def notice_message(
    *,
    subject: str,
    paragraphs: Sequence[str],
    sender: str,
    recipient: str,
    key: str,
    now: datetime,
    attachments: Mapping[str, bytes] = MappingProxyType({}),
) -> EmailMessage:
    """Plain text. The same `key` gives the same Message-ID, by which a repeat is recognised."""
    message = _headed(
        subject=subject, sender=_address(sender), recipient=recipient, key=f"notice {key}", now=now
    )
    message.set_content("\n\n".join(paragraphs))
    _attach(message, attachments)
    return message


def _headed(
    *, subject: str, sender: Address, recipient: str, key: str, now: datetime
) -> EmailMessage:
    message = EmailMessage(_POLICY)
    message["Subject"] = _inert(subject)
    message["From"] = sender
    message["To"] = _address(recipient)
    message["Date"] = format_datetime(now)
    # Short, since Python would encode an identifier that is too long for one line.
    digest = hashlib.sha256(key.encode()).hexdigest()[:24]
    message["Message-ID"] = f"<{digest}@{sender.domain[-48:].lstrip('.-')}>"
    message["Auto-Submitted"] = "auto-generated"
    return message


def _inert(text: str) -> str:
    """Python decodes =?…?= in a header's value, and a line break can hide in there."""
    return one_line(text).replace("=?", "= ?")


def ascii_domain(domain: str) -> str:
    """By IDNA 2008: Python's own codec turns straße.de into strasse.de, which is another's."""
    try:
        return domain if domain.isascii() else idna.encode(domain, uts46=True).decode()
    except UnicodeError:
        raise ValueError("has a domain that cannot exist; look for a typing error") from None


def _address(address: str, name: str = "") -> Address:
    try:
        mailbox, _, domain = identifiers.email(address).rpartition("@")
        if not mailbox:
            raise ValueError("is no mail address; set one under [mail] in billing.toml")
        domain = ascii_domain(domain)
    except ValueError as error:
        raise InputError(f"{address!r} {error}.") from None
    # Some versions of Python drop the quotes when they fold a long name, so it must need none.
    return Address(" ".join(re.sub(r'[][()<>@,:;"\\]', " ", _inert(name)).split()), mailbox, domain)


def _attach(message: EmailMessage, attachments: Mapping[str, bytes]) -> None:
    for name, content in attachments.items():
        path = PurePosixPath(_inert(name))
        maintype, subtype = _TYPES.get(path.suffix, "application/octet-stream").split("/")
        message.add_attachment(content, maintype=maintype, subtype=subtype, filename=path.name)
