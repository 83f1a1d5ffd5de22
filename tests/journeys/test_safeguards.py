"""Slips that would otherwise end in a wrong bill or a second one."""

import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import date, timedelta

import pytest

from billing.workflow.inputs.fetch_data import fetch_days
from tests.portfolio import Portfolio, as_csv, instants, issue, meter, readings, set_up
from tests.standins import Clock, Eloverblik

MAY = "2024-05"
CHARGES = "charge,text,per,price,vat_rate,start,end,hours,cancelled\n"
TARIFF = "grid,Grid,kwh,1,0.25,2024-05-29,,,"


def flat(billing):
    """C uses 1 kWh in each hour of 29 to 31 May."""
    portfolio = Portfolio("2024-05-29", "2024-05-31")
    portfolio.kwh["C"] = dict.fromkeys(portfolio.starts, 1)
    portfolio.into(billing)
    return portfolio


def of_c(billing):
    return billing.json("run", MAY)["months"][0]["consumers"][2]


@pytest.mark.parametrize(
    ("row", "amount", "warned"),
    [
        ("2,0.25,2024-05-30,,,", 24 + 96, False),
        ("2,0.25,2024-05-29,2024-05-29,,", 48 + 48, True),
        ("2,0.25,2024-05-30,2024-05-30,,", 24 + 48 + 24, True),
        ("2,0.25,2024-05-30,,17-21,", 24 + 2 * (20 + 8), True),
        ("2,0.25,2024-05-30,2024-05-30,17-21,", 24 + (20 + 8) + 24, True),
        ("1,0.25,2024-05-29,2024-05-30,,", 48, False),
        ("1,0.25,2024-05-30,,,yes", 24, False),
        ("1,0.25,2024-05-30,2024-05-30,,yes", 48, False),
    ],
)
def test_a_charge_is_replaced_only_on_the_days_and_hours_of_the_new_row(
    billing, row, amount, warned
):
    flat(billing)
    billing.import_text(CHARGES + TARIFF)
    said = billing.import_text(f"{CHARGES}grid,Grid,kwh,{row}").err
    assert ("keeps its earlier price" in said) == warned
    assert of_c(billing)["lines"]["charge:grid"] == f"{amount}.00"
    assert "nothing new" in billing.import_text(f"{CHARGES}grid,Grid,kwh,{row}").err


@pytest.mark.parametrize("order", [1, -1])
def test_the_order_of_a_charge_s_rows_does_not_matter(billing, order):
    flat(billing)
    billing.import_text(CHARGES + TARIFF)
    rows = [
        f"grid,Grid,kwh,{p},0.25,2024-05-{day},2024-05-{day},," for p, day in ((2, 29), (1, 30))
    ]
    assert "keeps its earlier price" in billing.import_text(CHARGES + "\n".join(rows[::order])).err
    assert of_c(billing)["lines"]["charge:grid"] == f"{48 + 24 + 24}.00"


def test_a_few_quarters_on_the_hour_are_not_taken_for_hours(billing):
    flat(billing)
    quarters = instants("2024-05-29", "2024-05-31", minutes=15)
    billing.import_text(readings("C", dict.fromkeys(quarters, 1)))
    on_the_hour = quarters[40:52:4]
    refused = billing.import_text(readings("C", dict.fromkeys(on_the_hour, 2)), status=1)
    assert "Add a column 'end'" in refused.err
    quarter = timedelta(minutes=15)
    billing.import_text(
        as_csv(
            {"meter": meter("C"), "start": at, "end": at + quarter, "kwh": 2} for at in on_the_hour
        )
    )
    assert float(of_c(billing)["consumption_mwh"]) == (288 + 3) / 1000


def test_a_one_off_charge_on_a_second_date_is_warned_of(billing):
    set_up(billing).import_text(f"{CHARGES}setup,Connection,once,150,0.25,2024-05-10,,,")
    said = billing.import_text(f"{CHARGES}setup,Connection,once,150,0.25,2024-05-12,,,").err
    assert "is also billed on 2024-05-10" in said


def test_correcting_part_of_a_contract_warns_that_the_rest_is_gone(billing):
    row = flat(billing).contracts[2]
    assert "no longer" not in billing.import_text(as_csv([row | {"end": "2024-05-30"}])).err
    said = billing.import_text(as_csv([row | {"end": "2024-05-29", "fee_per_mwh": 4}])).err
    assert "no longer has a contract on 2024-05-30" in said


def test_another_company_cannot_take_over_a_consumer_id(billing):
    row = flat(billing).contracts[2] | {"start": "2024-06-01", "end": "", "vat_id": "DK99100036"}
    assert "a consumer_id of its own" in billing.import_text(as_csv([row]), status=1).err


def test_a_draft_that_fails_a_check_is_never_issued_and_can_be_replaced(billing):
    flat(billing)
    right = of_c(billing)
    with closing(sqlite3.connect(billing.folder / "billing.db")) as database, database:
        # C's service fee is 0.072 MWh × 3.
        database.execute("""UPDATE statement SET record = replace(record, '"0.22"', '"9.22"')""")
    refused = billing("approve", MAY, "--reason", "Agreed", status=1)
    assert "service_fee of C is 9.22 and should be 0.22" in refused.err
    billing("run", MAY, "--anew")
    assert str(issue(billing, MAY)[2].totals.total) == right["total"]


def test_a_lost_database_does_not_give_out_its_numbers_again(billing):
    portfolio = flat(billing)
    billing("run", MAY, "--approve")
    for file in billing.folder.glob("billing.db*"):
        file.unlink()
    assert "000001-A.pdf exists" in billing("verify", status=1).err
    portfolio.into(billing)
    assert "Nothing was issued" in billing("run", MAY, "--approve", status=1).err
    assert billing.json("show", MAY)["documents"] == []


def test_a_fetch_does_not_undo_a_file_unless_the_service_has_news(billing):
    portfolio, hours = flat(billing), instants("2024-05-29", "2024-05-31")
    clock = Clock(hours[-1] + timedelta(days=3))
    with Eloverblik(now=clock.now) as service:
        for name, kwh in portfolio.kwh.items():
            service.put_readings(meter(name), portfolio.starts[0], list(kwh.values()))
        billing.configure(f"services.{service.table_name}", **service.table())
        billing.environ["BILLING_ELOVERBLIK_TOKEN"] = service.refresh_token

        def kwh_after_fetch():
            with billing.open(clock=clock.now) as workspace:
                workspace = replace(workspace, sleep=clock.sleep)
                assert not fetch_days(
                    workspace, first=date(2024, 5, 29), last=date(2024, 5, 31)
                ).failures
            return round(float(of_c(billing)["consumption_mwh"]) * 1000)

        assert kwh_after_fetch() == 72
        billing.import_text(readings("C", {hours[5]: 11}))
        assert kwh_after_fetch() == 82
        service.put_readings(meter("C"), hours[5], [None])
        assert kwh_after_fetch() == 82
        service.put_readings(meter("C"), hours[5], [21])
        assert kwh_after_fetch() == 92
        service.put_readings(meter("C"), hours[5], [1])
        assert kwh_after_fetch() == 72
