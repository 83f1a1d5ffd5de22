"""Finds each payment once among files that repeat it.

No field identifies an entry: references are absent or repeated, and exports have none. But within
one file no entry is another, and a repeat has the same account, day and amount. So the entries of
different files are paired off, the most alike first. The payments depend on which files there are,
not on their order, and that is all that undoing an import needs.
"""

import re
from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from hashlib import blake2b
from typing import NamedTuple

from billing.settlement.money import total
from billing.settlement.payments.bank_statement import BankEntry, BankStatement, StatementKind


class Payment(NamedTuple):
    """`ids` has one for each way in which a file has worded it, the earliest import's first."""

    ids: tuple[str, ...]
    day: date
    amount: Decimal
    reference: str
    text: str
    party: str
    end_to_end_id: str
    bank_reference: str
    reversal: bool
    unsplit: bool

    @property
    def id(self) -> str:
        return self.ids[0]

    @property
    def words(self) -> str:
        return f"{self.reference} {self.text}".strip()


class _Seen(NamedTuple):
    """An entry in one file, with an id for each of its transfers."""

    file: int
    kind: StatementKind
    entry: BankEntry
    words: str
    ids: tuple[str, ...]


_Same = list[_Seen]


def merge_statements(statements: Iterable[tuple[int, BankStatement]]) -> list[Payment]:
    """Each statement comes with the number of its import. The payments are in order of day."""
    days: dict[tuple[date, str], dict[int, list[_Seen]]] = defaultdict(lambda: defaultdict(list))
    counts: dict[int, dict[str, int]] = defaultdict(dict)
    for file, statement in statements:
        kind, account = statement.kind, statement.account
        for entry in statement.entries:
            if entry.amount:
                days[entry.day, account][file].append(_seen(file, kind, entry, counts[file]))
    payments, taken = [], set[str]()
    for _, files in sorted(days.items()):
        for same in _of_one_day(list(files.values())):
            for payment in _payments(same):
                while payment.id in taken:
                    payment = payment._replace(ids=(f"{payment.id}x",))
                taken.add(payment.id)
                payments.append(payment)
    return payments


def _seen(file: int, kind: StatementKind, entry: BankEntry, counts: dict[str, int]) -> _Seen:
    day, ids, said = entry.day.isoformat().replace("-", "")[2:], [], []
    for one in entry.transfers:
        words = f"{one.reference}{one.text}".replace(" ", "").casefold()
        key = f"{day}|{entry.amount}|{entry.bank_reference}|{one.amount}|{words}|{one.party}"
        counts[key] = nth = counts.get(key, 0) + 1
        ids.append(f"P{day}-{blake2b(f'{key}|{nth}'.encode(), digest_size=5).hexdigest()}")
        said.append(words)
    return _Seen(file, kind, entry, "|".join(sorted(filter(None, said))), tuple(ids))


def _of_one_day(files: list[list[_Seen]]) -> list[_Same]:
    if len(files) == 1:
        return [[one] for one in files[0]]
    # In an order of their own, not that of the imports. Exports tell the least, so they go last.
    files.sort(key=lambda own: (own[0].kind == "export", -len(own), [one[1:] for one in own]))
    by_amount: dict[Decimal, list[_Same]] = defaultdict(list)
    for own in files:
        news: dict[Decimal, list[_Seen]] = defaultdict(list)
        for one in own:
            news[one.entry.amount].append(one)
        for amount, equal in news.items():
            by_amount[amount] += [[one] for one in _pair_off(by_amount[amount], equal)]
    found = [same for equal in by_amount.values() for same in equal]
    return _without_totals(_without_parts(found))


_LIKENESS: tuple[Callable[[_Seen], Hashable], ...] = (
    lambda one: one.ids,
    lambda one: one.words and (one.entry.bank_reference, one.words),
    lambda one: one.entry.bank_reference,
    lambda one: one.words,
    lambda one: one.entry.transfers[0].party,
    lambda _: True,
)


def _pair_off(known: Sequence[_Same], news: list[_Seen]) -> list[_Seen]:
    """Adds one file's entries to those that they repeat, and returns the others."""
    for likeness in _LIKENESS:
        if not (known and news):
            break
        file, left = news[0].file, []
        alike: dict[Hashable, deque[_Same]] = defaultdict(deque)
        for same in known:
            for key in {likeness(one) for one in same} if same[-1].file != file else ():
                alike[key].append(same)
        for new in news:
            candidates = alike[key] if (key := likeness(new)) else deque()
            while candidates and candidates[0][-1].file == file:
                candidates.popleft()
            for same in candidates:
                if same[-1].file != file and not any(_differ(new, one) for one in same):
                    same.append(new)
                    break
            else:
                left.append(new)
        news = left
    return news


def _differ(one: _Seen, other: _Seen) -> bool:
    """A bank words an entry alike in two files of one kind. Between kinds it may not."""
    if (one.kind == "export") != (other.kind == "export"):
        return False
    a, b = one.entry, other.entry
    references = _unlike(a.bank_reference, b.bank_reference)
    if one.kind != other.kind and _abridged(a, b):
        return False
    words = len(a.transfers) == len(b.transfers) and (
        _unlike(one.words, other.words)
        or (len(a.transfers) == 1 and _unlike(a.transfers[0].party, b.transfers[0].party))
    )
    if one.kind == other.kind != "export":
        return references or words
    return words and (references or not (a.bank_reference and b.bank_reference))


def _abridged(one: BankEntry, other: BankEntry) -> bool:
    """They differ only by added words, like the bank's own, and by a name's case or end."""
    fewer, more = sorted((_word_set(one), _word_set(other)), key=len)
    short, long = sorted((x.transfers[0].party.casefold() for x in (one, other)), key=len)
    return fewer <= more and long.startswith(short)


def _word_set(entry: BankEntry) -> set[str]:
    text = " ".join(f"{one.reference} {one.text}" for one in entry.transfers)
    return set(re.findall(r"\w+", text.casefold()))


def _unlike(one: str, other: str) -> bool:
    return bool(one and other and one != other)


def _fullest(same: _Same) -> _Seen:
    if len(same) == 1:
        return same[0]
    return max(same, key=lambda s: (len(s.ids), s.kind != "export", len(s.words), s.entry))


def _without_parts(found: list[_Same]) -> list[_Same]:
    """One file may have as entries of their own what another has as the parts of a batch."""
    singles: dict[Decimal, list[_Same]] = defaultdict(list)
    for same in found:
        if len(_fullest(same).ids) == 1:
            singles[same[0].entry.amount].append(same)
    dropped: set[int] = set()
    for batch in (same for same in found if len(_fullest(same).ids) > 1):
        parts, kinds = _fullest(batch).entry.transfers, {seen.kind for seen in batch}
        chosen: dict[int, bool] = {}
        for part in parts:
            worded = {
                id(same): any(seen.entry.transfers[0][:3] == part[:3] for seen in same)
                for same in singles[part.amount]
                if id(same) not in dropped and id(same) not in chosen
                if kinds.isdisjoint(seen.kind for seen in same)
            }
            if worded:
                best = max(worded, key=worded.__getitem__)
                chosen[best] = worded[best]
        dropped |= {key for key, alike in chosen.items() if alike or len(chosen) == len(parts)}
    return [same for same in found if id(same) not in dropped]


def _without_totals(found: list[_Same]) -> list[_Same]:
    """A statement or export may have only the total of what files of another kind tell apart."""
    kinds = {id(same): frozenset(seen.kind for seen in same) for same in found}
    groups: dict[Hashable, list[_Same]] = defaultdict(list)
    for same in found:
        side, own = same[0].entry.amount > 0, kinds[id(same)]
        for key in (same[0].entry.bank_reference, *(seen.file for seen in same), None):
            groups[side, own, key].append(same)
    by_sum: dict[Decimal, list[list[_Same]]] = defaultdict(list)
    for group in groups.values():
        if len(group) > 1:
            by_sum[total(same[0].entry.amount for same in group)].append(group)
    kept, used = [], set[int]()
    for same in found:
        own = kinds[id(same)]
        for group in by_sum[same[0].entry.amount] if "notification" not in own else ():
            ids = {id(same), *map(id, group)}
            if own.isdisjoint(kinds[id(group[0])]) and used.isdisjoint(ids):
                used |= ids
                break
        else:
            kept.append(same)
    return kept


def _payments(same: _Same) -> Iterator[Payment]:
    best = _fullest(same)
    entry = best.entry
    # The other files' words for each transfer, which can hold the only mention of an invoice.
    alike = [best] if len(same) == 1 else sorted(s for s in same if len(s.ids) == len(best.ids))
    for index, one in enumerate(entry.transfers):
        ids, text = (best.ids[index],), one.text or entry.note
        if len(alike) == 1:
            yield Payment(
                *(ids, entry.day, one.amount, one.reference, text, one.party),
                *(one.end_to_end_id, entry.bank_reference, one.reversal, entry.unsplit),
            )
            continue
        own = [(s, index) for s in alike if s.entry.transfers[index].amount == one.amount]
        told = [seen.entry.transfers[at] for seen, at in own]
        if len(entry.transfers) > 1:  # the parts may be in another order
            own, told = [pair for pair, t in zip(own, told, strict=True) if t == one], [one]
        texts = sorted({t.text for t in told if t.text not in text})
        yield Payment(
            tuple(dict.fromkeys(seen.ids[at] for seen, at in own)),
            *(entry.day, one.amount, one.reference or max(t.reference for t in told)),
            " | ".join(filter(None, (text, *texts))),
            *(one.party or max(t.party for t in told), one.end_to_end_id, entry.bank_reference),
            *(any(t.reversal for t in told), entry.unsplit),
        )
