"""The accounts as they stand now, for pages and programs that ask for them often.

Whose a payment is depends on every statement and document, so all accounts are worked out
together, and kept in memory until one of those changes.
"""

import threading
from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from datetime import date
from weakref import WeakKeyDictionary

from billing.settlement.payments.balances import Account, AccountItem
from billing.store.database import Database
from billing.store.payments import payment_reads
from billing.workflow.payments.receivables import Receivables
from billing.workflow.workspace import Workspace


@dataclass(frozen=True, eq=False)
class CurrentAccounts:
    """Shared between threads, so nothing in it may be changed.

    Attributes:
        documents: By sequence, each document's item, with its `state(today)` and what is `open`.
        paid_through: The last day whose payments are known; None if none have been imported.
    """

    version: Hashable
    by_consumer: Mapping[str, Account]
    documents: Mapping[int, AccountItem]
    paid_through: date | None
    _states: dict[date, dict[str, list[int]]] = field(default_factory=dict)

    def of(self, consumer_id: str) -> Account:
        """It is empty for one who has never been billed."""
        return self.by_consumer.get(consumer_id) or Account(consumer_id, ())

    def by_state(self, today: date) -> Mapping[str, list[int]]:
        """The sequences of the documents in each payment state that any is in."""
        if today not in self._states:
            found = defaultdict(list)
            for sequence, item in self.documents.items():
                found[item.state(today)].append(sequence)
            self._states[today] = dict(found)
        return self._states[today]


_KEPT: WeakKeyDictionary[Database, CurrentAccounts] = WeakKeyDictionary()
_WORKING = threading.Lock()


def accounts_version(workspace: Workspace) -> Hashable:
    """One quick query. It is the same for as long as every account is."""
    with workspace.database.read() as session:
        return payment_reads.version(session)


def current_accounts(workspace: Workspace) -> CurrentAccounts:
    """One quick query, but for the first call after a change, which works all of them out."""
    kept = _KEPT.get(workspace.database)
    if kept and kept.version == accounts_version(workspace):
        return kept
    with _WORKING, workspace.database.read() as session:
        kept, version = _KEPT.get(workspace.database), payment_reads.version(session)
        if not kept or kept.version != version:
            books = Receivables(session)
            items = (item for one in books.accounts.values() for item in one.items if item.month)
            documents = {books.by_number[item.number].sequence: item for item in items}
            days = [books.coverage.last_day] if books.coverage else [p.day for p in books.payments]
            kept = CurrentAccounts(version, books.accounts, documents, max(days, default=None))
            _KEPT[workspace.database] = kept
        return kept


def account_of(workspace: Workspace, *, consumer_id: str) -> Account:
    """With its `balance`, `open` items and `by_age(today)`. As quick as `current_accounts`."""
    return current_accounts(workspace).of(consumer_id)
