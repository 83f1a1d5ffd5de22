"""Eloverblik's time series call, and its answer for each metering point."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from http import HTTPStatus

from billing.settings.schema import Eloverblik
from billing.settlement.timeseries.calendar import DAY
from billing.sources.services.days import Days
from billing.sources.services.eloverblik_tokens import RENEW, TokenError, Tokens
from billing.sources.services.transport import CallError, Connection, Pace, excerpt, json_objects

NO_DATA, OUTSIDE_AUTHORISATION, NOT_REGISTERED = "30007", "30010", "30018"
_NOTHING_YET = (NO_DATA, "30015", NOT_REGISTERED)
_NO_ACCESS = ("20010", "30006", OUTSIDE_AUTHORISATION, "30016", "40014")
_UNKNOWN_METER = ("20003", "20004", "20008")
# One day too many gets a meter refused altogether with these.
TOO_MANY_DAYS = (OUTSIDE_AUTHORISATION, NOT_REGISTERED)
_TOO_MUCH = ("10002", "10004", "30012")
# A whole call that is refused with one of these may succeed for some of its meters.
_WORTH_SPLITTING = {*_NO_ACCESS, *_UNKNOWN_METER, *_TOO_MUCH, *_NOTHING_YET, "30008"}
_CODE = re.compile(r'(?:[\[#]|"errorCode"\s*:\s*"?)([1-5][0-9]{4})\b')


@dataclass(frozen=True, slots=True)
class Refusal:
    code: str
    text: str

    @property
    def retryable(self) -> bool:
        return self.code in (*_NOTHING_YET, "")

    def __str__(self) -> str:
        if self.code in _NO_ACCESS:
            remedy = "Check the customer's authorisation at eloverblik.dk."
        elif self.code in _UNKNOWN_METER:
            remedy = "Check the number in the contract."
        elif self.code == NOT_REGISTERED:
            remedy = "Check that the meter was registered by then, and the contract's start."
        else:
            remedy = "Fetch again later, or import the readings from a file."
        return f"{self.text}{f' (code {self.code})' if self.code else ''}. {remedy}"


Answer = list[dict[str, object]] | Refusal


@dataclass(frozen=True, slots=True)
class MeterData:
    connection: Connection
    settings: Eloverblik
    tokens: Tokens

    def ask(self, meters: Sequence[str], days: Days) -> dict[str, Answer]:
        """Each meter's results, or why there are none. Raises CallError if the call fails."""
        return self.ask_at(f"meterdata/gettimeseries/{days.first}/{days.last + DAY}/Actual", meters)

    def ask_at(self, path: str, meters: Sequence[str]) -> dict[str, Answer]:
        """`ask`, for any call that takes a list of metering points."""
        try:
            results = json_objects(self._call(path, meters), "result")
        except CallError as error:
            code = NO_DATA if error.status == HTTPStatus.NO_CONTENT else _code(error.text)
            if code not in _WORTH_SPLITTING:
                raise
            if len(meters) == 1:
                return {
                    meters[0]: Refusal(code, self._quote(error.text or "there are no readings"))
                }
            half = len(meters) // 2
            return self.ask_at(path, meters[:half]) | self.ask_at(path, meters[half:])
        return {
            meter: self._answer([result for result in results if result.get("id") == meter])
            for meter in meters
        }

    def _answer(self, results: list[dict[str, object]]) -> Answer:
        """A meter has a result for each period of access, and one that fails spoils no other."""
        if given := [result for result in results if result.get("success") is True]:
            return given
        refusals = [self._refusal(result) for result in results]
        return min(
            refusals,
            key=lambda refusal: refusal.code not in TOO_MANY_DAYS,
            default=Refusal("", "the reply leaves it out"),
        )

    def _refusal(self, result: dict[str, object]) -> Refusal:
        text = self._quote(result.get("errorText") or "refused")
        return Refusal(self._quote(result.get("errorCode") or _code(text)), text)

    def _quote(self, words: object) -> str:
        return excerpt(self.tokens.hidden_in(str(words)))

    def _call(self, path: str, meters: Sequence[str]) -> bytes:
        retry = self.settings.seconds_before_retry
        token_pace = Pace("eloverblik:token", self.settings.seconds_between_token_requests, retry)
        for _ in range(2):  # the service may drop an access token before its time
            token = self.tokens.access(self.connection, token_pace)
            try:
                return self.connection.call(
                    path,
                    Pace("eloverblik", self.settings.seconds_between_requests, retry),
                    body={"meteringPoints": {"meteringPoint": list(meters)}},
                    token=token,
                    is_final=lambda text: _code(text) in _WORTH_SPLITTING,
                )
            except CallError as error:
                if error.status != HTTPStatus.UNAUTHORIZED or _code(error.text) in _WORTH_SPLITTING:
                    raise
                self.tokens.discard_access()
        raise TokenError(
            "a new access token was refused (HTTP 401). Check that `api` in billing.toml is "
            f"the one that the token was made for. If it is: {RENEW}",
            retryable=False,
        )


def _code(text: str) -> str:
    match = _CODE.search(text)
    return match[1] if match else ""
