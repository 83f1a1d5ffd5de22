"""Links that would bill a charge twice or not at all."""

import pytest

from tests.journeys.tariffs.price_lists import BY_HOUR, NET, STATE, bring, link, listed, tax
from tests.portfolio import issue, meter

RECORDS = [
    listed("NT", BY_HOUR, Note="Nettarif C"),
    listed("NB", 0.05, Note="Nettarif B"),
    listed("NT R", -0.02, Note="Nettarif C rabat"),
    listed("SYS", 0.07, owner=STATE, Note="Systemtarif"),
    tax(),
]
SYSTEM, LEVIED = link("SYS", owner=STATE), link("EA", owner=STATE)
SOME = [SYSTEM, LEVIED, link("NT", "A"), link("NT", "C"), link("NT R", "A")]


def warnings(billing, month="2024-05"):
    return [one for one in billing.json("run", month)["months"][0]["warnings"] if "link" in one]


@pytest.mark.parametrize(
    ("links", "words"),
    [
        (SOME, f"Energinet to metering point {meter('B')}, first on 2024-05-01"),
        ([*SOME, link("NB", "B", end="2024-05-20")], f"{meter('B')}, first on 2024-05-21"),
        ([link("NT"), link("EA", "A", owner=STATE)], "the electricity tax to metering points"),
        ([link("NT"), link("NB", "B", "2024-05-07")], "on 2024-05-07, so that is billed twice"),
    ],
    ids=["never linked", "ended", "no tax", "two classes"],
)
def test_a_link_too_few_or_too_many_is_a_warning(pool, links, words):
    bring(pool, RECORDS, links)
    [found] = warnings(pool)
    assert words in found


def test_an_exemption_is_no_warning_but_a_charge_also_in_the_charges_file_is(pool):
    bring(pool, RECORDS, [*SOME, link("NT", "B", quantity=0)])
    charge = "charge,text,per,price,vat_rate,start,end\nx,Elafgift,kwh,0.761,0.25,{}\n"
    pool.import_text(charge.format("2024-01-01,2024-04-30"))
    assert warnings(pool) == []
    pool.import_text(charge.format("2024-05-31,"))
    [found] = warnings(pool)
    assert "(Elafgift) are both billed on 2024-05-31" in found


def test_a_tariff_that_ends_for_all_with_the_month_warns_unless_it_has_a_successor(pool):
    bring(pool, RECORDS, [SYSTEM, link("NT", end="2024-05-31")])
    issue(pool, "2024-05")
    [found] = warnings(pool, "2024-06")
    assert f"{NET} (Nettarif C) was billed last month" in found
    bring(pool, links=[link("NB", start="2024-06-01")])
    assert warnings(pool, "2024-06") == []


def test_an_end_that_ends_nothing_is_said_at_the_import(pool):
    bring(pool, RECORDS, SOME)
    for row in (
        link("NT", "A", "2024-05-01", "2024-05-20"),
        SYSTEM | {"metering_point": meter("A")},
    ):
        assert "These go on" in bring(pool, links=[row | {"end": "2024-05-20"}])
    for row in (link("NT", "C", end="2024-05-20"), link("NT R", "A", "2023-01-01", "2023-12-31")):
        assert "These go on" not in bring(pool, links=[row])
