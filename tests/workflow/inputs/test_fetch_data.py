"""From an empty database, with `billing fetch` against the stand-ins."""

import csv
import io
import json
import logging
import random
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import pytest

from billing.settlement.bidding.day_bids import bid_day
from billing.settlement.timeseries.calendar import Month
from billing.settlement.timeseries.series import Kind
from billing.store.inputs.input_reads import Inputs
from billing.workflow.inputs.fetch_data import fetch_days
from tests.command_line import Billing
from tests.portfolio import SETTINGS, Portfolio, as_csv, contract, instants, meter, readings, set_up
from tests.standins import Ecb, Eloverblik, EnergiDataService, Reply
from tests.standins.energi_data_service import NEW_DAY_AHEAD, NEW_IMBALANCE


def now():
    return datetime(2026, 1, 15, tzinfo=UTC)


@pytest.fixture(autouse=True)
def _fixed_day(monkeypatch):
    """Eloverblik keeps five years, so on the real clock these months would one day be gone."""

    class Fixed(datetime):
        @classmethod
        def now(cls, zone):
            return now() + (datetime.now(zone) - began)

    began = datetime.now(UTC)
    monkeypatch.setattr("billing.workflow.workspace.datetime", Fixed)


@pytest.fixture
def energinet():
    with EnergiDataService(now=now) as service:
        yield service


@pytest.fixture
def eloverblik():
    with Eloverblik(now=now) as service:
        yield service


def connect(billing, *services, contracts=()):
    tables = "".join(service.toml() for service in services)
    (billing.folder / "billing.toml").write_text(SETTINGS + tables, encoding="utf-8")
    token = "".join(getattr(service, "refresh_token", "") for service in services)
    billing.environ["BILLING_ELOVERBLIK_TOKEN"] = token
    if contracts:
        billing.import_text(as_csv(contracts))
    return billing


def stored(billing, kind, id):
    """The values by their start."""
    with billing.open() as workspace, workspace.database.read() as session:
        runs = Inputs(session).runs(kind, [id], 0, int(now().timestamp())).get(id, [])
    return [
        (datetime.fromtimestamp(run.start + index * run.minutes * 60, UTC), value)
        for run in runs
        for index, value in enumerate(run.values.tolist())
        if value == value
    ]


def flat_june(billing, energinet, eloverblik, *others, names="A"):
    """Every meter takes 1 MWh an hour, and every price is 100."""
    hours = instants("2024-04-01", "2024-06-30")
    for kind in ("day_ahead", "imbalance"):
        energinet.put_prices(kind, hours[0], [100] * len(hours), dkk_per_eur=7.5)
    for name in names:
        eloverblik.put_readings(meter(name), hours[0], [1000] * len(hours))
    contracts = [contract(name, "2024-06-01") for name in names]
    return connect(billing, energinet, eloverblik, *others, contracts=contracts)


def publish_prices(energinet, first, last):
    """Seeded prices at each dataset's own step. Returns the same prices as a file."""
    chance, rows = random.Random(1), []
    for start in instants(first, last, 15):
        rows.append({"price_area": "DK1", "start": start.isoformat()})
        for kind, change in (("day_ahead", NEW_DAY_AHEAD), ("imbalance", NEW_IMBALANCE)):
            if start >= change or not start.minute:
                price = rows[-1][kind] = round(chance.uniform(-20, 200), 2)
                energinet.put_prices(kind, start, [price], minutes=15)
    return as_csv(rows)


@pytest.mark.parametrize(
    ("month", "intervals"),
    [
        ("2024-03", 31 * 24 - 1),
        ("2024-10", 31 * 24 + 1),
        ("2025-03", 31 * 96 - 4),  # the imbalance dataset changes on the 4th
        ("2025-10", 31 * 96 + 4),  # its bids rest on the old day-ahead dataset
    ],
)
def test_fetching_gives_the_same_bill_as_the_files(
    billing, tmp_path, energinet, eloverblik, month, intervals
):
    first, last = Month.parse(month).first_day, Month.parse(month).last_day
    portfolio = Portfolio(str(first), str(last))
    prices = publish_prices(energinet, first - timedelta(days=100), last)
    for name, kwh in portfolio.kwh.items():
        eloverblik.put_readings(meter(name), portfolio.starts[0], kwh.values())

    from_files = set_up(Billing(tmp_path / "from-files"))
    from_files.import_text(as_csv(portfolio.contracts))
    from_files.import_text(prices)
    for name, kwh in portfolio.kwh.items():
        from_files.import_text(readings(name, kwh))
    connect(billing, energinet, eloverblik, contracts=portfolio.contracts)("fetch", month)

    for one in (billing, from_files):
        one("run", month)
    fetched = billing.json("show", month)
    assert (fetched["intervals"], len(fetched["consumers"])) == (intervals, 3)
    assert Decimal(fetched["portfolio_cost"]) > 0
    assert fetched == from_files.json("show", month)
    again = billing("fetch", month).err
    assert "nothing new" in again
    assert "value" not in again


def test_2024_in_pieces_has_8784_distinct_hours(billing, energinet):
    hours = instants("2024-01-01", "2024-12-31")
    energinet.put_prices("day_ahead", hours[0], range(len(hours)))
    connect(billing, energinet)
    for first, last in (("2024-10", "2024-12"), ("2024-01", "2024-03"), ("2024-04", "2024-09")):
        billing("fetch", first, "--through", last)
    found = sorted(stored(billing, Kind.DAY_AHEAD, "DK1"))
    assert found == list(zip(hours, range(8784), strict=True))


def test_prices_10_0_and_minus_5_are_three_prices(billing, energinet):
    energinet.put_prices("day_ahead", datetime(2024, 6, 10, tzinfo=UTC), [10, 0, -5, None])
    connect(billing, energinet)("fetch", "2024-06")
    assert [price for _, price in stored(billing, Kind.DAY_AHEAD, "DK1")] == [10, 0, -5]


def test_an_unpublished_day_is_missing_until_it_comes(billing, energinet, eloverblik):
    flat_june(billing, energinet, eloverblik)
    energinet.hold_back(instants("2024-06-30", "2024-06-30")[0], only="Elspotprices")
    billing("fetch", "2024-06")
    assert "2024-06-30" in billing("run", "2024-06", status=1).err
    assert billing.json("show", "2024-06")["state"] == "waiting"

    energinet.release()
    assert "48 new values" in billing("fetch", "2024-06").err  # in euro and in kroner
    billing("run", "2024-06")
    [consumer] = billing.json("show", "2024-06")["consumers"]
    assert consumer["lines"]["day_ahead_bought"] == "72000.00"


def test_a_failed_meter_is_reported_while_the_rest_land(billing, energinet, eloverblik):
    flat_june(billing, energinet, eloverblik, names="ABC")
    eloverblik.failing[meter("B")] = 20010
    said = " ".join(billing("fetch", "2024-06", status=1).err.split())
    assert all(word in said for word in (meter("B"), "20010", "authorisation"))
    hours = (35 + 30) * 24
    assert [len(stored(billing, Kind.READING, meter(name))) for name in "ABC"] == [hours, 0, hours]
    assert meter("B") in billing("run", "2024-06", status=1).err


def test_the_area_s_forecast_serves_settlement_but_not_a_live_bid(billing, energinet, eloverblik):
    hours = instants("2024-04-01", "2024-06-14")
    day = instants("2024-06-15", "2024-06-15")
    # The plant makes a thousandth of the area's forecast; on day d−1, which must not count, more.
    energinet.put_forecast(hours[0], [400] * len(hours) + [600] * 24)
    eloverblik.put_readings(meter("P"), hours[0], [400] * (len(hours) - 24) + [9000] * 24)
    flat_june(billing, energinet, eloverblik)
    billing.import_text(as_csv([contract("A", "2024-06-01", "", "P", ppa_share=0.5, ppa_price=40)]))
    billing.configure("plants", **{meter("P"): "solar"})("fetch", "2024-06")

    with billing.open() as workspace, workspace.database.read() as session:
        inputs, terms = Inputs(session), workspace.settings.terms
        settled = bid_day(inputs, day=date(2024, 6, 15), terms=terms, contracts=inputs.contracts)
    assert settled.bids[0].tolist() == [1000 * (1000 - 0.5 * 600)] * len(day)

    live = billing("bid", "2024-06-15")
    bids = list(csv.DictReader(io.StringIO(live.out)))
    assert [float(row["bid_kwh"]) for row in bids] == [1000 - 0.5 * 400] * len(day)
    said = " ".join(live.err.split())
    assert "24 bids rest on the plant's mean" in said and "published at 18:00" in said

    log = billing("tick", "--now", "2024-06-15T10:31").err.splitlines()
    [placed] = (one for one in map(json.loads, log) if one["logger"] == "billing.bids")
    assert (placed["day"], placed["fallbacks"]) == ("2024-06-16", {"plant_mean": 24})


def test_tokens_reach_neither_the_output_nor_the_workspace(billing, energinet, eloverblik, caplog):
    caplog.set_level(logging.DEBUG)
    flat_june(billing, energinet, eloverblik, names="AB")

    def quote_the_tokens(body):
        tokens = " ".join([eloverblik.refresh_token, *eloverblik.access_tokens])
        body["result"][0] |= {"success": False, "errorCode": 30006, "errorText": f"No: {tokens}"}

    eloverblik.answer_next(None, quote_the_tokens)
    results = [billing("fetch", "2024-06", status=1)]
    eloverblik.answer_next(Reply(400, f"No: {eloverblik.refresh_token}"))
    results += [billing("fetch", "2024-06", status=1), billing("fetch", "2024-06")]
    assert all("[token]" in result.err for result in results[:2])

    # A long token could be broken over lines.
    said = "".join("".join([caplog.text, *(one.out + one.err for one in results)]).split())
    files = b"".join(path.read_bytes() for path in billing.folder.rglob("*") if path.is_file())
    assert meter("B").encode() in files
    for token in (eloverblik.refresh_token, *eloverblik.access_tokens):
        assert token not in said
        assert token.encode() not in files


def test_a_bill_in_kroner_uses_the_fetched_rates(billing, energinet, eloverblik):
    with Ecb(now=now) as ecb:
        # 1 and 2 June are a weekend, and carry Friday's rate.
        ecb.put_rates(date(2024, 5, 31), [7.4, None, None, *[7.45] * 28])
        flat_june(billing, energinet, eloverblik, ecb).configure("market", currency="DKK")
        billing("fetch", "2024-06")
    billing("run", "2024-06")
    shown = billing.json("show", "2024-06")
    bought = Decimal(shown["consumers"][0]["lines"]["day_ahead_bought"])
    assert (shown["currency"], bought) == (
        "DKK",
        24 * 100 * (2 * Decimal("7.4") + 28 * Decimal("7.45")),
    )


def test_without_the_ecb_energinet_s_own_rate_is_used(billing, energinet, eloverblik):
    flat_june(billing, energinet, eloverblik).configure("market", currency="DKK")
    billing("fetch", "2024-06")
    billing("run", "2024-06")
    [consumer] = billing.json("show", "2024-06")["consumers"]
    assert Decimal(consumer["lines"]["day_ahead_bought"]) == 720 * 750


def test_a_draft_warns_while_the_ecb_s_rates_are_awaited(billing, energinet, eloverblik):
    with Ecb(now=now) as ecb:
        ecb.put_rates(date(2024, 5, 31), [7.4] * 10)
        flat_june(billing, energinet, eloverblik, ecb).configure("market", currency="DKK")

        def warned():
            billing("fetch", "2024-06")
            return "want of the ECB's" in str(billing.json("run", "2024-06"))

        assert warned()
        ecb.put_rates(date(2024, 5, 31), [7.4] * 31)
        assert not warned()


def test_an_expiring_refresh_token_is_warned_of(billing, energinet, eloverblik):
    eloverblik.issue_refresh_token(now() + timedelta(days=10))
    said = flat_june(billing, energinet, eloverblik)("fetch", "2024-06").err
    assert "expires on 2026-01-25" in " ".join(said.split())


def test_a_site_that_is_registered_on_its_contracts_first_day_is_billed(
    billing, energinet, eloverblik
):
    flat_june(billing, energinet, eloverblik, names="AB")
    billing.import_text(as_csv([contract("B", "2024-06-11", expected_annual_mwh=8784)]))
    eloverblik.registered[meter("B")] = date(2024, 6, 11)
    assert "registered" in billing("fetch", "2024-06").err
    billing("run", "2024-06")
    consumers = billing.json("show", "2024-06")["consumers"]
    assert [Decimal(one["consumption_mwh"]) for one in consumers] == [30 * 24, 20 * 24]


def test_a_servers_fetches_share_an_access_token_but_no_other_address_gets_it(billing, eloverblik):
    day = date(2024, 6, 1)
    connect(billing, eloverblik, contracts=[contract("A", day)])
    with billing.open() as workspace, Eloverblik(now=now) as other:
        for hours in (0, 1, 22):
            fetch_days(workspace.at(now() + timedelta(hours=hours)), first=day, last=day)
        assert (len(eloverblik.token_requests), len(eloverblik.calls)) == (1, 3)
        connect(billing, other)
        fetch_days(workspace.reloaded().at(now() + timedelta(hours=22.5)), first=day, last=day)
    assert [request.status for request in other.requests] == [200, 200]


def test_learned_bids_have_a_longer_history_fetched(billing, energinet, eloverblik):
    hours = instants("2023-10-01", "2024-06-30")
    energinet.put_forecast(hours[0], [400] * len(hours))
    for name in "AP":
        eloverblik.put_readings(meter(name), hours[0], [400] * len(hours))
    shared = contract("A", "2024-06-01", plant="P", ppa_share=0.5, ppa_price=40)
    connect(billing, energinet, eloverblik, contracts=[shared])
    billing.configure("bidding", strategy="learned").configure("plants", **{meter("P"): "solar"})
    billing("fetch", "2024-06")
    for kind, id, days in (
        (Kind.READING, meter("A"), 78),
        (Kind.READING, meter("P"), 215),
        (Kind.AREA_FORECAST, "DK1:solar", 209),
    ):
        first = date(2024, 6, 1) - timedelta(days)
        assert min(stored(billing, kind, id))[0] == instants(first, first)[0]
