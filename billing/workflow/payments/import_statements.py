"""The bank statements of a file, on their way in."""

from collections.abc import Sequence
from dataclasses import replace

from sqlmodel import Session

from billing.plural import counted
from billing.settlement.payments.bank_statement import BankStatement
from billing.settlement.payments.merge_statements import merge_statements
from billing.store.inputs.input_writes import ImportWriter
from billing.store.payments import payment_reads, payment_writes
from billing.workflow.workspace import Workspace


def store_statements(
    workspace: Workspace, session: Session, writer: ImportWriter, given: Sequence[BankStatement]
) -> list[str]:
    """Returns warnings. A file that repeats others is kept too, as those may yet be undone."""
    iban, currency = workspace.settings.facilitator.iban, workspace.settings.market.currency
    ours, warnings = [], []
    for one in given:
        if one.is_of(iban) and one.currency in ("", currency):
            ours.append(replace(one, account=iban, currency=currency))
            if not one.currency and currency != "DKK":
                warnings.append(f"It names no currency, and was taken to be in {currency}.")
        else:
            warnings.append(
                f"Left out: {counted(len(one.entries), 'entry', 'entries')} of account "
                f"{one.account or iban} in {one.currency or currency}, {one.credits:,} in and "
                f"{one.debits:,} out. Only {iban} in {currency} is read, as billing.toml says."
            )
    if not ours:
        return warnings
    days = min(one.first_day for one in ours), max(one.last_day for one in ours)
    known = payment_reads.statements(session, *days)
    if not any(ours == [one for key, one in known if key == file] for file in dict(known)):
        source_id = writer.source_id
        payment_writes.add_statements(session, source_id, ours)
        if known:
            after = merge_statements([*known, *((source_id, one) for one in ours)])
            writer.landed.payments = max(0, len(after) - len(merge_statements(known)))
        else:
            entries = (entry for one in ours for entry in one.entries if entry.amount)
            writer.landed.payments = sum(len(entry.transfers) for entry in entries)
    return warnings
