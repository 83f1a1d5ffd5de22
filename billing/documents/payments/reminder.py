"""A reminder as PDF and as mail."""

from collections.abc import Mapping
from datetime import datetime
from email.message import EmailMessage
from smtplib import SMTPServerDisconnected

from billing.documents.bill.payment import fik_slip, grouped_iban
from billing.documents.mail.messages import notice_message
from billing.documents.output.pdf import template_pdf
from billing.documents.theming.theme import Theme
from billing.settlement.payments.reminders import Reminder


def reminder_pdf(reminder: Reminder, theme: Theme) -> bytes:
    language = reminder.buyer.language or "en"
    return template_pdf(theme, "payments/reminder.html", language, **_context(reminder, theme))


def reminder_message(
    reminder: Reminder,
    theme: Theme,
    *,
    sender: str,
    attachments: Mapping[str, bytes],
    now: datetime,
) -> EmailMessage:
    """Raises InputError if the buyer has no usable address, or a template is broken."""
    language, context = reminder.buyer.language or "en", _context(reminder, theme)
    seller, t = reminder.seller, theme.wording(language)
    message = notice_message(
        subject=t("reminder.subject", title=context["title"], seller=seller.name),
        paragraphs=[theme.render("mail/reminder.txt", language, **context)],
        sender=sender or seller.email,
        recipient=reminder.buyer.email,
        key=f"reminder {seller.vat_id} {reminder.consumer_id} {reminder.day}",
        now=now,
        attachments=attachments,
    )
    message["Content-Language"] = language
    return message


def may_have_gone(error: Exception) -> bool:
    """Whether the mail server fell silent, which it can do after it has taken a message."""
    return isinstance(error.__context__, SMTPServerDisconnected)


def _context(reminder: Reminder, theme: Theme) -> dict[str, object]:
    t, seller = theme.wording(reminder.buyer.language or "en"), reminder.seller
    # One slip pays it all: what exceeds its invoice is set against the rest.
    slip = fik_slip(reminder.invoices[0].sequence, seller.fik_creditor)
    return {
        "reminder": reminder,
        "title": t(f"reminder.title_{reminder.level}"),
        "consumer_id": reminder.consumer_id,
        "seller": seller,
        "buyer": reminder.buyer,
        "currency": reminder.currency,
        "day": reminder.day,
        "numbers": ", ".join(one.number for one in reminder.invoices),
        "iban": grouped_iban(seller.iban),
        "fik": slip if seller.fik_creditor and reminder.currency == "DKK" else "",
    }
