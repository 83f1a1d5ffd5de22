"""Documents of every kind, from figures that were worked out apart from the settlement code."""

import math
from dataclasses import replace
from datetime import UTC, date, datetime
from decimal import Decimal as D

from billing.settlement.ledger.document import Basis, Cause, Change, Document, Reference, Section
from billing.settlement.parties.party import Party, Seller
from billing.settlement.prices.exchange_rates import ExchangeRate
from billing.settlement.pricing.statement import CostlyInterval, Line, Portion, Statement, Totals

SELLER = Seller(
    name="Fjordlys Energi ApS",
    address="Havnegade 12",
    postcode="8000",
    city="Aarhus C",
    country="DK",
    vat_id="DK12345674",
    email="billing@fjordlys.example",
    iban="DK5000400440116243",
    bic="DABADKKK",
)
BUYER = Party(
    name="Søndergård Mejeri A/S",
    address="Mejerivej 4",
    postcode="7100",
    city="Vejle",
    country="DK",
    vat_id="DK99100028",
    email="accounts@mejeri.example",
    language="en",
)
BASIS = Basis(
    month="2024-10",
    revision=1,
    provisional=False,
    price_area="DK1",
    time_zone="Europe/Copenhagen",
    minutes=60,
    settlement="two_price",
    mechanism="marginal_price",
    socialized_rate=D("2.5000"),
)
ORIGINAL = Reference("1042", date(2024, 11, 6))
MARKUP = "<b>Łódź</b> & {{7*7}}"


def line(key, quantity, unit, price, amount, vat="0.25", **more):
    return Line(
        key=key,
        quantity=D(quantity),
        unit=unit,
        unit_price=D(price),
        amount=D(amount),
        vat_rate=D(vat),
        **more,
    )


def lump(key, amount, **more):
    return line(key, 1, "each", amount, amount, **more)


# Net 9,857.74; VAT 2,464.44; total 12,322.18.
LINES = (
    line("ppa", "31.25", "MWh", "52", "1625.00"),
    line("day_ahead_bought", "92.5", "MWh", "83.1234", "7688.91", averaged=True),
    line("day_ahead_sold", "-3.25", "MWh", "41.2", "-133.90", averaged=True),
    line("service_fee", "120.5", "MWh", "2.5", "301.25"),
    line("subscription", "1", "month", "49", "49.00"),
    line("imbalance_socialized", "120.5", "MWh", "1.00000", "120.50"),
    line("imbalance_expected", "120.5", "MWh", "1.26000", "151.83"),
    lump("reconciliation", "58.35"),
    lump("stability_adjustment", "-3.20"),
)
_OCTOBER = {"first_day": date(2024, 10, 1), "last_day": date(2024, 10, 31)}
CHARGES = (
    line(
        "charge:grid",
        "120500",
        "kWh",
        "0.0232",
        "2801.00",
        averaged=True,
        text="Nettarif C",
        portions=(
            Portion(**_OCTOBER, quantity=D(20500), unit_price=D("0.05"), hours=(17, 18, 19, 20)),
            Portion(
                **_OCTOBER,
                quantity=D(100000),
                unit_price=D("0.01776"),
                hours=(*range(17), 21, 22, 23),
            ),
        ),
    ),
    line("charge:tax", "120500", "kWh", "0.102", "12291.00", text="Elafgift"),
    lump("charge:reminder", "13.50", vat="0", text="Rykkergebyr"),
)


def _days(whole_wh, shape):
    weights = [shape(day) for day in range(31)]
    days = [int(whole_wh * weight / sum(weights)) for weight in weights]
    return (whole_wh - sum(days[1:]), *days[1:])


STATEMENT = Statement(
    consumer_id="C007",
    **_OCTOBER,
    metering_points=("571313100000000010",),
    consumption_mwh=D("120.5"),
    ppa_mwh=D("31.25"),
    estimated_mwh=D(0),
    estimated_hours=D(0),
    grade=D("0.6"),
    own_rate=D("2.1000"),
    standalone_cost=D("412.80"),
    allocation=D("350.30"),
    lines=LINES,
    daily_consumption_wh=_days(120_500_000, lambda d: (6 if d % 7 in (4, 5) else 10) + math.sin(d)),
    daily_ppa_cover_wh=_days(28_000_000, lambda d: 2.4 + math.sin(d * 1.7) - d / 40),
    costliest=tuple(
        CostlyInterval(datetime(2024, 10, day, hour, tzinfo=UTC), D(kwh), D(spread), D(cost))
        for day, hour, kwh, spread, cost in [
            (14, 16, "-84.2", "410.50", "34.56"),
            (27, 1, "120", "180.00", "21.60"),
            (3, 6, "-61.125", "300.00", "18.34"),
            (22, 11, "95.5", "150.20", "14.34"),
            (8, 17, "-40", "290.00", "11.60"),
        ]
    ),
)


def in_full(statement=STATEMENT, basis=BASIS):
    return Section(basis=basis, lines=statement.lines, statement=statement)


def document(*sections, **fields):
    sections = sections or (in_full(),)
    given = {
        "number": "1042",
        "sequence": 1042,
        "issued_on": date(2024, 11, 6),
        "due_on": date(2024, 11, 20),
        "currency": "EUR",
        "seller": SELLER,
        "consumer_id": "C007",
        "buyer": BUYER,
        "sections": sections,
        "totals": Totals.of(one for section in sections for one in section.lines),
    }
    return Document(**given | fields)


def numbered(count):
    for sequence in range(1, count + 1):
        buyer = replace(BUYER, name=f"Consumer {sequence} A/S")
        yield document(number=str(sequence), sequence=sequence, buyer=buyer)


def in_danish(one):
    return replace(one, buyer=replace(one.buyer, language="da"))


def difference(month="2024-10"):
    """The month was billed with 2 MWh too many: 166.25, 5.00 and 1.10 less now."""
    moved = {"day_ahead_bought": D("-166.25"), "service_fee": D(-5), "reconciliation": D("-1.10")}
    first = date.fromisoformat(f"{month}-01")
    return Section(
        basis=replace(BASIS, month=month, revision=2),
        lines=tuple(lump(key, f"{amount:.2f}") for key, amount in moved.items()),
        statement=replace(STATEMENT, first_day=first, last_day=first.replace(day=31)),
        changes=tuple(
            Change(one.key, "", one.amount - moved.get(one.key, 0), one.amount) for one in LINES
        ),
        causes=(Cause.READINGS, Cause.POOL),
        corrects=(ORIGINAL,),
        previous_consumption_mwh=D("122.5"),
    )


def cancellation(section):
    lines = tuple(replace(one, amount=-one.amount, quantity=-one.quantity) for one in section.lines)
    return document(
        replace(section, lines=lines), number="1050", cancels=ORIGINAL, note="Wrong address"
    )


def with_lines(*lines, basis=BASIS, **fields):
    return document(in_full(replace(STATEMENT, lines=lines, **fields), basis))


_RATES = tuple(
    ExchangeRate(date(2024, 10, day), D("7.4560") + D(day - max(day % 7 - 4, 0)) / 10000, "ecb")
    for day in range(1, 32)
)
EXAMPLES = {
    "ordinary": document(),
    "draft": document(number="", sequence=0),
    "kroner": document(
        in_full(replace(STATEMENT, lines=LINES + CHARGES), replace(BASIS, exchange_rates=_RATES)),
        currency="DKK",
        seller=replace(SELLER, fik_creditor="12345678", phone="+45 70 00 00 00"),
        buyer=replace(BUYER, gln="5790000432752", buyer_reference="PO 4471"),
        number="F-1234",
        sequence=1234,
    ),
    "provisional": with_lines(
        *LINES[:7],
        basis=replace(BASIS, provisional=True),
        standalone_cost=None,
        allocation=None,
        costliest=(),
        estimated_mwh=D("0.84"),
        estimated_hours=D(5),
        estimated_ppa_mwh=D("0.1"),
    ),
    "correction": document(difference(), number="1077"),
    "carried": document(in_full(), difference("2024-08"), number="1078"),
    "cancellation": cancellation(in_full()),
    "cancelled_credit": replace(
        cancellation(difference()), seller=replace(SELLER, fik_creditor="12345678")
    ),
    "replacement": document(number="1051", replaces=ORIGINAL, note="Wrong address"),
    "one_price": with_lines(
        line("ppa", 0, "MWh", 0, "0.00"),
        line("day_ahead_bought", "120.5", "MWh", "-4.1234", "-496.87", averaged=True),
        line("service_fee", "120.5", "MWh", "0", "0.00"),
        line("imbalance_expected", "120.5", "MWh", "2.1", "253.05"),
        lump("reconciliation", "-293.05"),
        basis=replace(BASIS, settlement="one_price", mechanism="flat_rate", minutes=15),
        grade=D(1),
        standalone_cost=D("-55.00"),
        allocation=D("-40.00"),
        ppa_mwh=D(0),
        daily_ppa_cover_wh=(0,) * 31,
    ),
    "never_supplied": document(
        Section(
            basis=replace(BASIS, revision=2),
            lines=(lump("subscription", "-49.00"),),
            statement=None,
            changes=(Change("subscription", "", D("49.00"), D("0.00")),),
            causes=(Cause.CONTRACT,),
            corrects=(ORIGINAL,),
            previous_consumption_mwh=D(0),
        ),
        number="1079",
    ),
    "awkward_names": document(
        in_full(
            replace(STATEMENT, metering_points=tuple(f"5713131000000000{n}" for n in range(10, 22)))
        ),
        consumer_id="customer-with-a-rather-long-identifier",
        seller=replace(SELLER, fik_creditor="12345678"),
        buyer=replace(
            BUYER,
            name=f"{MARKUP} Ελλάς Andelsselskabet for Vestjyske Fiskeeksportører og "
            "Frysehusinteressentskabsadministrationsselskaber af 1987 A.m.b.a.",
            country="PL",
            city="Łódź",
            postcode="90-001",
            vat_id="PL5260250274",
        ),
    ),
}
