from datetime import UTC, datetime
from decimal import ROUND_HALF_UP, Decimal

import pytest

from tests.portfolio import Portfolio, as_csv, contract, instants, issue, meter, readings

HOUR = datetime(2024, 5, 14, 9, tzinfo=UTC)


def four_places(value):
    return str(value.quantize(Decimal("0.0001"), ROUND_HALF_UP))


@pytest.mark.parametrize(
    ("series", "words"),
    [
        (lambda p: p.day_ahead, "Day-ahead prices for DK1"),
        (lambda p: p.imbalance, "Imbalance prices for DK1"),
        (lambda p: p.kwh["B"], f"Readings of metering point {meter('B')}"),
        (lambda p: p.kwh["P"], f"Readings of metering point {meter('P')}"),
    ],
)
def test_one_missing_value_makes_the_month_wait_and_is_named(billing, series, words):
    portfolio = Portfolio(last="2024-05-31")
    del series(portfolio)[HOUR]
    portfolio.into(billing)
    named = f"{words} are missing in 1 interval: 2024-05-14T09:00:00Z to 2024-05-14T10:00:00Z"
    assert named in billing("run", "2024-05", status=1).err
    assert named in billing("status").out
    assert named in billing("show", "2024-05").out
    shown = billing.json("show", "2024-05")
    assert (shown["state"], shown["consumers"]) == ("waiting", [])
    assert "no draft" in billing("approve", "2024-05", status=1).err


def test_an_incomplete_reading_counts_as_missing_and_withdraws_the_draft(billing):
    Portfolio(last="2024-05-31").into(billing)("run", "2024-05")
    (report := billing.folder / "out/2024-05/reconciliation.pdf").parent.mkdir(parents=True)
    report.touch()
    billing.import_text(f"metering_point,start,kwh,quality\n{meter('A')},{HOUR},5,incomplete\n")
    assert meter("A") in billing("run", "2024-05", status=1).err
    assert billing.json("show", "2024-05")["state"] == "waiting"
    assert not report.exists()


def test_expected_rates_come_from_the_issued_months(billing):
    portfolio = Portfolio(last="2024-07-31")
    portfolio.contracts[2]["start"] = "2024-07-01"
    portfolio.into(billing)
    issue(billing, "2024-05", "2024-06")
    may, june = (billing.json("show", month) for month in ("2024-05", "2024-06"))
    assert may["socialized_rate"] == "1.5000"

    def used(name, first):
        return (
            sum(Decimal(str(portfolio.kwh[name][t])) for t in instants(first, "2024-06-30")) / 1000
        )

    for rate_months, months, first in ((12, [may, june], "2024-05-01"), (1, [june], "2024-06-01")):
        billing.configure("imbalance", rate_months=rate_months)
        [july] = billing.json("run", "2024-07")["months"]
        cost = sum(Decimal(month["portfolio_cost"]) for month in months)
        own = sum(Decimal(month["consumers"][0]["allocation"]) for month in months)
        assert july["socialized_rate"] == four_places(cost / (used("A", first) + used("B", first)))
        assert july["consumers"][0]["own_rate"] == four_places(own / used("A", first))
        assert july["consumers"][2]["own_rate"] == july["socialized_rate"]


def test_a_provisional_month_sets_no_rate(billing):
    portfolio = Portfolio()
    del portfolio.imbalance[HOUR]
    issue(portfolio.into(billing), "2024-05", provisional=True)
    assert billing.json("run", "2024-06")["months"][0]["socialized_rate"] == "1.5000"


def test_running_again_changes_nothing(billing):
    Portfolio(last="2024-05-31").into(billing)("run", "2024-05")
    trail = billing.json("events")["events"]
    assert "unchanged" in billing("run", "2024-05").err
    assert billing.json("events")["events"] == trail


@pytest.mark.parametrize(
    "change",
    [
        lambda billing: billing.import_text(readings("A", {HOUR: 1})),
        lambda billing: billing.import_text(readings("P", {HOUR: 1}, "forecast_kwh")),
        lambda billing: billing.import_text(
            as_csv([Portfolio(last="2024-05-31").contracts[2] | {"address": "Ny Vej 2"}])
        ),
        lambda billing: billing.configure("imbalance", mechanism="gately"),
        lambda billing: billing.configure("imbalance", opening_rate=2),
        lambda billing: billing.configure("facilitator", iban="DK5000400440116243"),
    ],
)
def test_approval_is_refused_once_anything_in_the_draft_has_changed(billing, change):
    Portfolio(last="2024-05-31").into(billing)("run", "2024-05")
    seen = billing.json("show", "2024-05")["digest"]
    change(billing)
    assert "changed since its draft" in billing("approve", "2024-05", status=1).err
    billing("run", "2024-05")
    assert "since you saw it" in billing("approve", "2024-05", "--draft", seen, status=1).err
    assert billing.json("show", "2024-05")["documents"] == []


def test_news_about_another_month_leaves_the_draft_good(billing):
    Portfolio().into(billing)("run", "2024-05")
    billing.import_text(readings("A", {HOUR.replace(month=6): 1}))
    billing.import_text(as_csv([contract("D", "2024-06-01")]))
    assert billing.json("show", "2024-05")["next"] == "billing approve 2024-05"


@pytest.mark.parametrize(
    "settings",
    [{"mechanism": "vcg"}, {"mechanism": "flat_rate", "on_unstable": "hold"}],
)
def test_a_shortfall_or_a_held_instability_needs_a_reason(billing, settings):
    portfolio = Portfolio(last="2024-05-07")
    portfolio.kwh["C"] = dict.fromkeys(portfolio.starts, 5000)  # large, and never off its bid
    portfolio.into(billing).configure("imbalance", **settings)("run", "2024-05")
    assert "needs a reason" in billing("approve", "2024-05", status=1).err
    approval = billing.json("approve", "2024-05", "--reason", "Agreed")["approval"]
    assert approval["reason"] == "Agreed"


def test_implausible_readings_are_flagged(billing):
    portfolio = Portfolio(last="2024-05-31")
    portfolio.kwh["A"][HOUR] *= 1000
    portfolio.kwh["B"][HOUR] = -3
    portfolio.kwh["C"] |= dict.fromkeys(instants("2024-05-10", "2024-05-20"), 0)
    portfolio.kwh["X"] = portfolio.kwh["P"]
    warnings = "\n".join(portfolio.into(billing).json("run", "2024-05")["months"][0]["warnings"])
    assert f"{meter('A')} jumps to" in warnings
    assert f"{meter('B')} has a negative reading, -3.000 kWh at 2024-05-14T09:00:00Z" in warnings
    assert f"{meter('C')} reads zero for 11 days from 2024-05-10" in warnings
    assert f"{meter('X')} has readings, but no contract" in warnings
    assert meter("P") not in warnings


def test_bids_forecasts_and_charges_under_a_misspelt_id_are_flagged(billing):
    Portfolio(last="2024-05-31").into(billing)
    billing.import_text(f"consumer_id,start,bid_kwh\na,{HOUR},1\n")
    billing.import_text(readings("Q", {HOUR: 1}, "forecast_kwh"))
    billing.import_text(
        "charge,text,per,price,vat_rate,start,consumer_id\nx,X,kwh,1,0,2024-01-01,b\n"
    )
    warnings = "\n".join(billing.json("run", "2024-05")["months"][0]["warnings"])
    for words in ("Consumer a has bids", f"{meter('Q')} has forecasts", "Consumer b has charges"):
        assert words in warnings


def test_kroner_fall_back_on_energinets_own_ratio_and_then_cannot_change(billing):
    portfolio = Portfolio("2024-05-01", "2024-05-02")
    portfolio.into(billing).configure("market", currency="DKK")
    assert "DKK exchange rate is missing" in billing("run", "2024-05", status=1).err

    hours = instants("2024-05-01", "2024-05-02")
    rate = {start: 7.4 if index < 24 else 7.5 for index, start in enumerate(hours)}
    billing.import_text(
        as_csv(
            {
                "HourUTC": f"{start:%Y-%m-%d %H:%M}",
                "PriceArea": "DK1",
                "SpotPriceDKK": round(portfolio.day_ahead[start] * rate[start], 6),
                "SpotPriceEUR": portfolio.day_ahead[start],
            }
            for start in hours
        )
    )
    *_, document = issue(billing, "2024-05")
    wanted = sum(portfolio.kwh["C"][t] / 1000 * portfolio.day_ahead[t] * rate[t] for t in hours)
    [section] = document.sections
    assert float(section.lines[0].amount) == pytest.approx(wanted, abs=0.005)
    assert [float(one.rate) for one in section.basis.exchange_rates] == [7.4, 7.5]

    billing.configure("market", currency="EUR")
    assert "cannot change" in billing("status", status=1).err
