from dataclasses import replace
from datetime import date
from decimal import Decimal as D

from billing.settlement.ledger.differences import Billed, difference, in_full
from billing.settlement.ledger.document import Basis, Reference
from billing.settlement.ledger.vat import document_totals
from billing.settlement.pricing.line_amounts import lump_line
from billing.settlement.pricing.statement import Statement

BASIS = Basis(
    month="2025-02",
    revision=1,
    provisional=False,
    price_area="DK1",
    time_zone="UTC",
    minutes=60,
    settlement="two_price",
    mechanism="gately",
    socialized_rate=D(0),
)


def statement(amount):
    fields = dict.fromkeys(Statement.__dataclass_fields__, D(0))
    return Statement(**fields | {"lines": (lump_line("service_fee", D(amount), D("0.25")),)})


def vat_of_each(*amounts):
    billed, found = [], []
    for number, amount in enumerate(amounts, 1):
        section = difference(replace(BASIS, revision=number), statement(amount), billed, ())
        billed.append(Billed(Reference(str(number), date(2025, 3, 1)), section, vat=section.vat))
        found.append(str(document_totals([section]).vat))
    return found


def test_two_partial_credit_notes_return_the_vat_that_the_invoice_took():
    # Rounded each on its own, both halves would return 12.51.
    assert vat_of_each("100.04", "50.02", "0") == ["25.01", "-12.50", "-12.51"]


def test_a_carried_difference_does_not_move_the_vat_of_the_invoices_own_month():
    first = Billed(Reference("1", date(2025, 3, 1)), in_full(BASIS, statement("10.02")))
    carried = difference(replace(BASIS, revision=2), statement("10.04"), [first], ())
    own = in_full(replace(BASIS, month="2025-03"), statement("20.01"))
    # 10.02 and 10.04 both have 2.51; on the sum of the lines, 20.03, it would be 5.01.
    assert document_totals([own, carried]).vat == D("5.00")
