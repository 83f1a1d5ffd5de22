"""Whose an unmatched payment may be. An amount or a name is never enough to match it."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal

from billing.settlement.payments.balances import Account
from billing.settlement.payments.merge_statements import Payment
from billing.settlement.payments.references import References

_LEGAL_FORMS = {"aps", "as", "is", "ks", "ps", "ivs", "amba", "ab", "gmbh", "ltd"}
_SPELT_OUT = str.maketrans({"æ": "ae", "ø": "oe", "å": "aa"})
# Banks cut names short, so the first words stand for a name.
_TELLING_WORDS = 2


@dataclass(frozen=True, slots=True)
class Suggestion:
    """`number` is empty if only the consumer is suggested. `why` has name, amount or number."""

    consumer_id: str
    number: str
    why: tuple[str, ...]


class Suggester:
    def __init__(
        self, accounts: Mapping[str, Account], names: Mapping[str, str], references: References
    ) -> None:
        self._references = references
        self._by_amount: dict[Decimal, list[tuple[str, str]]] = defaultdict(list)
        self._by_name: dict[tuple[str, ...], list[str]] = defaultdict(list)
        self._open = {one.number for account in accounts.values() for one in account.open}
        for key, account in accounts.items():
            for one in account.open:
                self._by_amount[one.open].append((key, one.number if one.month else ""))
            if len(account.open) > 1:
                self._by_amount[account.balance].append((key, ""))
        for key, name in names.items():
            self._by_name[_words(name)[:_TELLING_WORDS]].append(key)

    def suggest(self, payment: Payment) -> list[Suggestion]:
        """The likeliest first."""
        words = _words(f"{payment.party} {payment.text}")
        by_name = {
            key
            for start in range(len(words))
            for length in range(1, _TELLING_WORDS + 1)
            for key in self._by_name.get(words[start : start + length], ())
        }
        reasons: dict[tuple[str, str], set[str]] = defaultdict(set)
        for found in self._by_amount.get(payment.amount, ()):
            reasons[found].add("amount")
        mentioned = [c for c in self._references.mentioned(payment.words) if c.number in self._open]
        for claim in (*self._references.named(payment.reference, payment.text), *mentioned):
            reasons[claim.consumer_id, claim.number].add("number")
        for key in by_name - {key for key, _ in reasons}:
            reasons[key, ""] = set()
        found_all = (
            Suggestion(key, number, tuple(sorted(why | ({"name"} if key in by_name else set()))))
            for (key, number), why in reasons.items()
        )
        return sorted(found_all, key=lambda one: (-len(one.why), one.why, one.consumer_id))


def _words(name: str) -> tuple[str, ...]:
    words = re.findall(r"\w+", name.casefold().replace("/s", "s").translate(_SPELT_OUT))
    return tuple(word for word in words if word not in _LEGAL_FORMS)
