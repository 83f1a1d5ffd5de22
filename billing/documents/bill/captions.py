"""What a document and its parts are called, alike in its PDF, XML and mail."""

from calendar import monthrange
from datetime import date

from billing.documents.theming.wording import Wording
from billing.settlement.ledger.document import Change, Document, Reference, Section
from billing.settlement.pricing.line_kinds import CHARGE_PREFIX
from billing.settlement.pricing.statement import Line


def language(document: Document) -> str:
    return document.buyer.language or "en"


def title(document: Document, t: Wording) -> str:
    kind = t(f"kind.{document.kind}")
    return f"{kind} {document.number}" if document.number else t(f"kind.draft_{document.kind}")


def subject(document: Document, t: Wording) -> str:
    own = document.sections[0]
    month = t.month(own.basis.month)
    if document.cancels:
        return t("subject.cancellation", number=document.cancels.number, month=month)
    return heading(own, t)


def amount_label(document: Document, t: Wording) -> str:
    if document.cancels:
        return t("pay.set_against", number=document.cancels.number)
    return t("pay.credit" if document.totals.total < 0 else "pay.amount")


def instead_of_paying(document: Document, t: Wording) -> str:
    """What becomes of the total of a document that is not payable."""
    case = "cancelled" if document.cancels else "refund" if document.totals.total else "zero"
    return t(f"pay.{case}", email=document.seller.email)


def heading(section: Section, t: Wording) -> str:
    what = "correction" if section.changes else "supply"
    return t(f"subject.{what}", month=t.month(section.basis.month))


def line_name(line: Line | Change, t: Wording) -> str:
    return line.text.strip() or t.phrase_or(
        f"line.{line.key}", line.key.removeprefix(CHARGE_PREFIX)
    )


def period(section: Section) -> tuple[date, date]:
    """The days of supply; the whole month for a consumer who turned out to have none."""
    if section.statement:
        return section.statement.first_day, section.statement.last_day
    first = date.fromisoformat(f"{section.basis.month}-01")
    return first, first.replace(day=monthrange(first.year, first.month)[1])


def correction(section: Section, t: Wording) -> list[str]:
    """Sentences on what a difference corrects, and why."""
    sentences = []
    if section.corrects:
        earlier = t.listed([_cited(one, t) for one in section.corrects])
        sentences.append(t("correction.corrects", documents=earlier))
    sentences += [t(f"cause.{cause}") for cause in section.causes]
    sentences += [t(f"cause.elsewhere_{cause}") for cause in section.causes_elsewhere]
    before = section.previous_consumption_mwh
    if section.statement is None:
        sentences.append(t("correction.not_supplied"))
    elif before is not None and before != (after := section.statement.consumption_mwh):
        sentences.append(t("correction.consumption", before=t.mwh(before), after=t.mwh(after)))
    return sentences


def notices(document: Document, t: Wording) -> list[str]:
    """What the reader must know before the figures, a paragraph each."""
    reason = f" {t('notice.reason', reason=document.note)}" if document.note else ""
    if document.cancels:
        return [t("notice.cancels", document=_cited(document.cancels, t)) + reason]
    found = []
    if document.replaces:
        found.append(t("notice.replaces", document=_cited(document.replaces, t)) + reason)
    own = document.sections[0]
    if own.basis.provisional:
        found.append(t("notice.provisional"))
    if own.statement and (own.statement.estimated_hours or own.statement.estimated_mwh):
        energy, hours = own.statement.estimated_mwh, own.statement.estimated_hours
        found.append(t("notice.estimated", energy=t.mwh(energy), hours=t.number(hours, 0, 2)))
    if own.statement and (energy := own.statement.estimated_ppa_mwh):
        found.append(t("notice.estimated_ppa", energy=t.mwh(energy)))
    return found


def _cited(reference: Reference, t: Wording) -> str:
    return t("correction.cited", number=reference.number, day=t.day(reference.issued_on))
