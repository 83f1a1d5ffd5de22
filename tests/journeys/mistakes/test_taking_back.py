"""Whatever the mistake, taking it back bills each consumer what a clean run does."""

import random
from collections import Counter
from decimal import Decimal as D

import pytest

from billing.store.ledger import ledger_reads
from billing.workflow.admin.verify_ledger import verify_ledger
from billing.workflow.invoices.reissue_document import issue_waiting_differences
from tests.command_line import Billing
from tests.portfolio import Portfolio, as_csv, instants, issue, readings

FIRST, LAST = "2024-05-22", "2024-06-09"
MONTHS = ("2024-05", "2024-06")
HOURS = instants(FIRST, LAST)
GIVEN = Portfolio(FIRST, LAST)
TARIFF = {
    "charge": "grid",
    "text": "Grid",
    "per": "kwh",
    "price": "0.013",
    "vat_rate": 0.25,
    "start": FIRST,
}


def bids(name, kwh_by_start):
    return as_csv(
        {"consumer_id": name, "start": h.isoformat(), "bid_kwh": kwh}
        for h, kwh in kwh_by_start.items()
    )


def some_hours(chance):
    first = chance.randrange(0, 200, 24)
    return HOURS[first : first + chance.choice([24, 120, 400])]


def scaled(chance, values):
    factor = chance.choice([1000, 10, 3, 0.1, 0.001])
    return {hour: round(values[hour] * factor, 3) for hour in some_hours(chance)}


def wrong_readings(chance):
    return readings(name := chance.choice("ABCP"), scaled(chance, GIVEN.kwh[name]))


def wrong_bids(chance):
    return bids(name := chance.choice("ABC"), scaled(chance, GIVEN.kwh[name]))


def wrong_forecast(chance):
    return readings("P", scaled(chance, GIVEN.forecast), "forecast_kwh")


def wrong_prices(chance):
    column = chance.choice(["day_ahead", "imbalance"])
    given = getattr(GIVEN, column)
    return as_csv(
        {"price_area": "DK1", "start": h.isoformat(), column: round(given[h] * 7.46, 2)}
        for h in some_hours(chance)
    )


def wrong_terms(chance):
    change = chance.choice(
        [
            {"ppa_share": 0.05},
            {"ppa_price": 400},
            {"fee_per_mwh": 20},
            {"individualization_grade": 0},
        ]
    )
    return as_csv([chance.choice(GIVEN.contracts[:2]) | change])


def wrong_days(chance):
    change = chance.choice([{"start": "2024-05-27"}, {"end": "2024-05-25"}, {"cancelled": "yes"}])
    return as_csv([chance.choice(GIVEN.contracts) | change])


def wrong_customer(chance):
    one, other = chance.sample(GIVEN.contracts, 2)
    if chance.random() < 0.5:
        return as_csv(
            [one | {"end": "2024-05-26"}, one | {"consumer_id": "N", "start": "2024-05-27"}]
        )
    return as_csv(
        x | {"metering_points": y["metering_points"]} for x, y in ((one, other), (other, one))
    )


def wrong_charge(chance):
    return as_csv(
        [
            TARIFF
            | chance.choice(
                [{"price": "1.3"}, {"consumer_id": "B", "hours": "17-21"}, {"vat_rate": 0}]
            )
        ]
    )


def wrong_setting(chance):
    return chance.choice(
        [
            ("invoice", "vat_rate", 0.2, 0.25),
            ("imbalance", "mechanism", "flat_rate", "gately"),
            ("market", "settlement", "one_price", "two_price"),
        ]
    )


# These leave nothing wrong in what May's issue freezes, so undoing them is enough.
HARMLESS_TO_MAY = (wrong_bids, wrong_terms, wrong_days, wrong_customer, wrong_charge)
MISTAKES = (*HARMLESS_TO_MAY, wrong_readings, wrong_forecast, wrong_prices, wrong_setting)


def loaded(billing):
    GIVEN.into(billing).configure("imbalance", mechanism="gately", on_unstable="repair")
    billing.import_text(bids("C", dict.fromkeys(HOURS, 95)), "bids.csv")
    billing.import_text(as_csv([TARIFF]), "tariff.csv")
    return billing


def billed(billing):
    """By consumer: the sum of each line of each month, of the VAT, and of the totals."""
    with billing.open() as workspace:
        issue_waiting_differences(workspace)
        assert verify_ledger(workspace, files=False).problems == ()
        with workspace.database.read() as session:
            documents = list(ledger_reads.documents(session, range(1, 200)))
    sums = Counter()
    for one in documents:
        sums[one.consumer_id, "vat"] += one.totals.vat
        sums[one.consumer_id, "total"] += one.totals.total
        for section in one.sections:
            for line in section.lines:
                sums[one.consumer_id, section.basis.month, line.key, line.vat_rate] += line.amount
    return {key: amount for key, amount in sums.items() if amount != D(0)}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    billing = loaded(Billing(tmp_path_factory.mktemp("clean")))
    issue(billing, *MONTHS)
    return billed(billing)


@pytest.mark.parametrize("seed", range(2 * len(MISTAKES)))
def test_a_mistake_is_issued_and_taken_back(billing_on_each_database, clean, seed):
    billing, chance = loaded(billing_on_each_database), random.Random(seed)
    billing.configure("corrections", differences=chance.choice(["own_document", "next_invoice"]))
    kind, already = (
        MISTAKES[seed % len(MISTAKES)],
        MONTHS[: chance.randint(0, 1) * (seed >= len(MISTAKES))],
    )
    issue(billing, *already)

    mistake = kind(chance)
    if kind is wrong_setting:
        billing.configure(mistake[0], **{mistake[1]: mistake[2]})
    else:
        billing.import_text(mistake, "mistake.csv")
    issue(billing, *MONTHS, reason="Not looked at")
    assert billed(billing) != clean

    if kind is wrong_setting:
        billing.configure(mistake[0], **{mistake[1]: mistake[3]})
    else:
        billing("undo-import", billing.json("imports")["imports"][0]["id"], "--reason", "Wrong")
    for month in MONTHS:
        if month == MONTHS[1] or not (already or kind in HARMLESS_TO_MAY):
            billing("reopen", month, "--reason", "It rested on the mistake")
        issue(billing, month, reason="Put right")
    assert billed(billing) == clean
