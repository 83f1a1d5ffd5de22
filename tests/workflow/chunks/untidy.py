"""A small pool with all that ties one chunk to another, and a way to draft it in chunks."""

from contextlib import contextmanager
from unittest.mock import patch

from billing.settlement.timeseries.calendar import Month
from billing.store.ledger import revisions
from billing.workflow.months.run_month import run_month
from tests.journeys.tariffs.price_lists import bring, link, listed
from tests.portfolio import Portfolio, as_csv, contract, instants, meter, readings, set_up

MAY, JUNE = Month(2024, 5), Month(2024, 6)


def untidy(billing):
    """D hands its meter to H in May, with a gap on each side. E has two meters, one of them dead.
    F has no history, G has bids for a few days, I reads a thousandfold, and A has a tariff."""
    given, first = Portfolio(), "2024-05-01"
    given.contracts += [
        contract("D", first, "2024-05-15", individualization_grade=0.5),
        contract("E", first, metering_points=f"{meter('E')} {meter('X')}", fee_per_mwh=1),
        contract("F", "2024-05-20", expected_annual_mwh=900),
        contract("G", first, "", "P", ppa_share=0.1, ppa_price=50),
        contract("H", "2024-05-16", metering_points=meter("D")),
        contract("I", first) | {"name": 'I","own_rate":"0.00'},
    ]
    for shift, name in enumerate("DEXFGI", 1):
        values = list(given.kwh["B"].values())
        given.kwh[name] = dict(zip(given.starts, values[shift:] + values[:shift], strict=True))
    lacking = {
        "D": instants("2024-05-15", "2024-05-16")[22:26],
        "P": instants("2024-05-03", "2024-05-03")[:2],
        "X": instants("2024-04-10", "2024-05-20"),
        "F": instants(given.starts[0].date(), "2024-05-19"),
    }
    for name, starts in lacking.items():
        given.kwh[name] = {at: kwh for at, kwh in given.kwh[name].items() if at not in {*starts}}
    given.kwh["I"] |= dict.fromkeys(instants("2024-05-08", "2024-05-09"), 300_000)
    set_up(billing).configure("readings", estimate_gaps_up_to_hours=6)
    given.into(billing.configure("imbalance", on_unstable="repair"))
    days = instants("2024-05-06", "2024-05-08")
    marked = {"metering_point": meter("C"), "start": days[0].isoformat(), "kwh": 5}
    fee = {"charge": "fee", "text": "Fee", "per": "kwh", "price": 0.01, "start": first}
    for text in (
        as_csv({"consumer_id": "G", "start": at.isoformat(), "bid_kwh": 250} for at in days),
        as_csv([marked | {"quality": "estimated"}]),
        as_csv(fee | {"vat_rate": vat, "consumer_id": key} for vat, key in ((0.25, ""), (0, "G"))),
        "Date,DKK\n" + "".join(f"{at.date()},7.46\n" for at in given.starts[::24]),
    ):
        billing.import_text(text)
    bring(billing, [listed("T", 0.3)], [link("T", "A")])
    billing("estimate", MAY, "--meter", meter("X"), "--reason", "Dead")
    return billing


def correct(billing, name, kwh=777):
    billing.import_text(readings(name, dict.fromkeys(instants("2024-05-21", "2024-05-21"), kwh)))


@contextmanager
def in_chunks(size):
    """As a large pool is treated."""
    with (
        patch("billing.settlement.pooling.build_pool.LARGE", 1),
        patch("billing.settlement.meters.readings.BATCH", size),
    ):
        yield


def drafted(billing, month=MAY, *, anew=True, **options):
    """All that is stored of the draft, but for its id and time."""
    with billing.open(**options) as workspace:
        draft = run_month(workspace, month=month, anew=anew).revision
        with workspace.database.read() as session:
            stored = revisions.records(session, draft), revisions.marks(session, draft)
    return draft.inputs_digest, draft.digest, draft.outcome, *stored
