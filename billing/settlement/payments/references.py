"""Finds the documents that a payer's words name."""

import re
from collections.abc import Iterable, Iterator
from datetime import date

from stdnum import iso11649, luhn

from billing.settlement.payments.records import Claim

_WORD = (
    r"(?:fakturaer(?:ne)?|faktura|fakt?|fa|invoices?|inv|regning|kreditnota|credit ?note)"
    r"[\s.:#-]*(?:(?:nummer|number|nr|no)[\s.:#-]*)?"
)
_MONTH = r"jan|feb|mar|apr|ma[jy]|jun|jul|aug|sep|o[kc]t|nov|dec"
# Not the start of a date, a time or an amount.
_ALONE = (
    rf"(?![^\W_]|[.,:/-][0-9]|,-|\.? ?(?:(?:{_MONTH})(?:uary?|ruary?|ts|ch|il|[eiy]|ust|"
    r"tember|ober|ember)?|kr|dkk|eur|mwh|kwh|stk)\b(?!\.? ?[0-9]+[.,][0-9]))"
)
_SHORT = rf"[0-9]{{1,10}}{_ALONE}"
_AFTER_WORD = re.compile(rf"\b{_WORD}({_SHORT}(?:(?:, | ?[+&;] ?| og | and | / )#?{_SHORT})*)")
_FIK = re.compile(r"(?<![0-9])(?:71 ?)?0?(0(?: ?[0-9]){14})(?![0-9])")
_OTHERS_NUMBER = re.compile(
    r"\b(?:kunde|customer|ordre|order|konto|account|måler|meter)"
    r"[\s.:#-]*(?:(?:nummer|number|nr|no|id)[\s.:#-]*)?[0-9]+"
)
_DIGITS = re.compile("[0-9]+")


class References:
    """A number counts in full, or without its zeros where nothing else can be meant by it."""

    def __init__(self, claims: Iterable[Claim]) -> None:
        self._by_sequence = {one.sequence: one for one in claims}
        self._by_number = {one.number: one for one in self._by_sequence.values()}
        self.claims = self._by_number.values()
        prefixes = {
            one.number.removesuffix(f"{one.sequence:06}") for one in self._by_number.values()
        }
        spelt = [
            "[ -]?".join(re.findall("[a-z]+|[0-9]+", prefix.lower()))
            for prefix in sorted(prefixes, key=len, reverse=True)
        ]
        # A prefix of digits alone, like a year, would make a number of any date.
        lettered = "|".join(one for one in spelt if re.search("[a-z]", one)) or "(?!)"
        prefixed = "|".join(filter(None, spelt)) or "(?!)"
        self._full = re.compile(
            rf"(?:(?<![^\W_])|\b{_WORD})(?:(?:{lettered})[ -]?({_SHORT})"
            rf"|(?:{prefixed})[ -]?([0-9]{{6,10}})|(?<![a-z]-)([0-9]{{6,10}})"
            rf"|(?<=[a-z]-)(?<=faktura-|invoice-)([0-9]{{6,10}}))(?![^\W_]|[.,][0-9]{{2}}\b)"
        )

    def named(self, reference: str, text: str, issued_by: date = date.max) -> list[Claim]:
        """The structured reference wins over the text."""
        for words in filter(None, (reference, text)):
            exact = self._by_number.get(words)
            sequences = [exact.sequence] if exact else dict.fromkeys(self._sequences(words.lower()))
            known = (self._by_sequence[one] for one in sequences if one in self._by_sequence)
            if found := [one for one in known if one.issued_on <= issued_by]:
                return found
        return []

    def mentioned(self, words: str) -> list[Claim]:
        """Those whose number is any of the figures in it, which may well be chance."""
        figures = (int(one) for one in _DIGITS.findall(words) if len(one) <= 25)
        return [self._by_sequence[one] for one in figures if one in self._by_sequence]

    def _sequences(self, words: str) -> Iterator[int]:
        for found in _FIK.finditer(words):
            digits = found[1].replace(" ", "")
            if int(digits[:-1]) in self._by_sequence and luhn.is_valid(digits):
                yield int(digits[:-1])
        if words.isascii() and words.isdigit():
            # At these lengths it is a FIK id, and one with a wrong check digit is nobody's.
            if len(words) <= 25 and not 14 <= len(words) <= 18:
                yield int(words)
            return
        if words.startswith("rf") and iso11649.is_valid(words):
            yield from map(int, re.findall("^[0-9]+$", words.replace(" ", "")[4:]))
        words = _OTHERS_NUMBER.sub(" ", _FIK.sub(" ", words))
        for found in self._full.finditer(words):
            yield int(found[found.lastindex or 0])
        for found in _AFTER_WORD.finditer(words):
            yield from map(int, _DIGITS.findall(found[1]))
