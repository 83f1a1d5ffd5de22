"""The expected digests were printed by release 1.0. `tests/releases/` pins whole months."""

from dataclasses import dataclass, fields
from decimal import Decimal as D

import numpy as np
import pytest

from billing.settlement.digests import digest
from billing.settlement.ledger.draft_digest import draft_digest
from billing.settlement.parties.party import Party, Seller
from billing.settlement.terms import Terms
from billing.settlement.timeseries.calendar import Month

PLACE = {"address": "Vej 1", "postcode": "8000", "city": "Århus", "country": "DK"}
RECORDS = {
    "buyer": Party(name="O'Buyer", language="da", **PLACE),
    "seller": Seller(name="S", vat_id="DK1", email="s@example.com", iban="DK2", **PLACE),
    "terms": Terms(
        price_area="DK1",
        time_zone="Europe/Copenhagen",
        currency="EUR",
        settlement="two_price",
        mechanism="gately",
        individualization_grade=D("0.80"),
        on_unstable="warn",
        stability_effort=1,
        shapley_samples=2000,
        vat_rate=D("0.25"),
        estimate_gaps_up_to_hours=6,
        plant_technologies={"5": "solar"},
    ),
}
OF_1_0 = "db07b589e7bdf9b8593a68eedb0f4b7d"


def draft(buyer, **records):
    return draft_digest(
        month=Month(2025, 2),
        number=1,
        inputs_digest="abc",
        socialized_rate=D("1.5000"),
        own_rates=[D(2)],
        buyers=[buyer],
        charge_texts=["Tax"],
        circumstances=(14, "en", [], False, []),
        **records,
    )


def test_the_digests_of_1_0():
    assert (
        digest(D("1.50"), ("a", None, [2, True]), np.array([1.0, 2.5]))
        == "ba8349e1fd8edfc1d8fe5609a92434a3"
    )
    assert draft(**RECORDS) == OF_1_0


@pytest.mark.parametrize("name", RECORDS)
def test_a_field_added_later_counts_only_once_it_is_set(name):
    record = RECORDS[name]

    @dataclass(frozen=True, kw_only=True)
    class Later(type(record)):
        added: D = D(0)

    values = {one.name: getattr(record, one.name) for one in fields(record)}
    assert draft(**RECORDS | {name: Later(**values, added=D("0.00"))}) == OF_1_0
    assert draft(**RECORDS | {name: Later(**values, added=D(1))}) != OF_1_0
