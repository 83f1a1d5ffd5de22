"""The digest that names a draft. Approval is refused if it has changed since the draft was seen."""

from collections.abc import Iterable
from decimal import Decimal

from billing.settlement.digests import digest, digested_fields
from billing.settlement.parties.party import Party, Seller
from billing.settlement.terms import Terms
from billing.settlement.timeseries.calendar import Month

# The fields as they were in version 1. These lists never change.
_TERMS = (
    "price_area time_zone currency settlement mechanism individualization_grade on_unstable "
    "stability_effort shapley_samples vat_rate estimate_gaps_up_to_hours plant_technologies"
)
_SELLER = "name address postcode city country vat_id email iban bic phone gln fik_creditor"
_PARTY = "name address postcode city country vat_id email language gln buyer_reference"


def draft_digest(
    *,
    month: Month,
    number: int,
    inputs_digest: str | None,
    terms: Terms,
    socialized_rate: Decimal,
    own_rates: list[Decimal],
    buyers: Iterable[Party],
    charge_texts: list[str],
    seller: Seller,
    circumstances: Iterable[object],
) -> str:
    """`circumstances` are plain values, and lists of them, for all else that approval rests on."""
    return digest(
        *(month, number, inputs_digest, digested_fields(terms, _TERMS), socialized_rate, own_rates),
        *([_party(one) for one in buyers], charge_texts, digested_fields(seller, _SELLER)),
        *circumstances,
    )


def _party(party: Party) -> str:
    names, values = _PARTY.split(), digested_fields(party, _PARTY)
    first = (f"{name}={value!r}" for name, value in zip(names, values, strict=False))
    return f"Party({', '.join((*first, *map(repr, values[len(names) :])))})"
