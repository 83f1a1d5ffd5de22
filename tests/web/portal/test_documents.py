import re
from decimal import Decimal

from PIL import Image

from tests.bank_files import Line, camt
from tests.portfolio import as_csv, contract, instants
from tests.web.portal.consumers import (
    A_CORRECTION,
    A_OCT,
    A_SEP,
    B_CORRECTION,
    B_SEP,
    C_SEP,
    link_for,
    money,
    portfolio,
    rows_of,
    signed_in,
)
from tests.web.visiting import words


def totals(shown):
    return {x["number"]: Decimal(x["total"]) for one in shown.values() for x in one["documents"]}


def states(page):
    return dict(re.findall(r'(\d{6}) · <span.*?\s*<span class="badge \w+">([^<]+)', page.text))


def test_what_is_paid_and_due(pool, shown):
    a, b, total = signed_in(pool, "A"), signed_in(pool, "B"), totals(shown)
    assert f"Amount due {money(total[A_OCT] + total[A_CORRECTION])} EUR" in words(a.get("/portal"))
    # The bank statement ends on 19 November: after the one due date, and before the other.
    expected = {A_CORRECTION: "Not yet paid", A_OCT: "Overdue", A_SEP: "Paid"}
    assert states(a.get("/portal/documents")) == expected
    assert "IBAN" not in a.get(f"/portal/documents/{A_SEP}").text
    page = words(b.get(f"/portal/documents/{B_SEP}?lang=en"))
    assert total[B_CORRECTION] < 0
    assert f"Overdue Outstanding {money(total[B_SEP] + total[B_CORRECTION] - 1234)}" in page
    paid = [x for x in rows_of(b.get("/portal/account.csv")) if x["kind"] == "payment"]
    assert [(x["day"], x["concerns"], x["amount"]) for x in paid] == [
        ("2024-10-16", B_SEP, "-1234.00")
    ]


def test_of_a_payment_for_two_consumers_each_sees_only_its_part(own_pool, shown):
    total = totals(shown)
    both = Line("2024-11-20", total[A_OCT] + total[C_SEP], f"{A_OCT} {C_SEP}", name="Holding")
    own_pool.billing.import_text(camt([both], days=("2024-11-20", "2024-11-20")), "later.xml")
    visitor = signed_in(own_pool, "C")
    rows = rows_of(visitor.get("/portal/account.csv"))
    paid = [(x["concerns"], Decimal(x["amount"])) for x in rows if x["kind"] == "payment"]
    assert paid == [(C_SEP, -total[C_SEP])]
    page = visitor.get("/portal/documents").text
    assert A_OCT not in page and "Holding" not in page


def test_nothing_is_called_unpaid_where_no_payments_are_imported(site):
    visitor = signed_in(site, "A")
    for path in ("", "/documents", f"/documents/{A_SEP}"):
        page = visitor.get("/portal" + path).text
        assert "Electricity for April 2024" in page and "May" not in page
        assert "badge" not in page and "Amount due" not in page


def test_the_files_are_those_that_were_issued(own_pool):
    visitor, out = signed_in(own_pool, "A"), own_pool.billing.folder / "out/2024-09"
    for kind in ("pdf", "xml", "csv"):
        response = visitor.get(f"/portal/documents/{A_SEP}.{kind}")
        assert response.content == (out / f"{A_SEP}-A.{kind}").read_bytes()
        assert kind in response.headers["content-type"]
    (out / f"{A_SEP}-A.pdf").write_bytes((out / f"{B_SEP}-B.pdf").read_bytes())
    refused = visitor.get(f"/portal/documents/{A_SEP}.pdf")
    assert refused.status_code == 503 and "write to billing@example.com" in refused.text
    assert "out/" not in refused.text


def test_a_correction_says_why_it_came(pool):
    page = words(signed_in(pool, "A").get(f"/portal/documents/{A_CORRECTION}"))
    kwh, tenth = portfolio().kwh, instants("2024-09-10", "2024-09-10", 15)
    a, m = (sum(kwh[name].get(start, 0) for start in tenth) for name in "AM")
    assert "Your meter readings have been updated." in page and "since been" not in page
    first = words(signed_in(pool, "A").get(f"/portal/documents/{A_SEP}"))
    assert f"since been corrected. Bill {A_CORRECTION} " in first
    assert (
        f"on 1 day Day Before, kWh Now, kWh 10 Sept 2024 {a + m:,.1f} {96 * 400 + m:,.1f}" in page
    )
    page = words(signed_in(pool, "B").get(f"/portal/documents/{B_CORRECTION}?lang=en"))
    assert "A change elsewhere in the pool" in page
    assert "Another member" not in page
    assert "Your use changed" not in page and "10 Sept" not in page


def test_a_cancelled_bill_leads_to_its_replacement(own_pool, unprinted):
    renamed = contract("C", "2024-09-01", "2024-09-30") | {"name": "<i>New</i> ApS"}
    own_pool.billing.import_text(as_csv([renamed]))
    own_pool.billing("reissue", C_SEP, "--reason", "Mixed up with Consumer B ApS")
    visitor = signed_in(own_pool, "C")
    assert "&lt;i&gt;New" in visitor.get("/portal").text
    listed = states(visitor.get("/portal/documents?year=2024"))
    page = visitor.get(f"/portal/documents/{C_SEP}").text
    assert listed[C_SEP] == "Cancelled" and "do not pay" in page and "IBAN" not in page
    [replacement] = re.findall(r"its replacement, (\d+)", page)
    for number, verb in ((int(replacement), "replaces"), (int(replacement) - 1, "cancels")):
        page = visitor.get(f"/portal/documents/{number:06}").text
        assert f"This document {verb} no. {C_SEP}" in page and "Mixed up" not in page


def test_a_cancellation_is_not_said_to_be_corrected_but_the_replacement_is(own_pool, unprinted):
    renamed = [one | {"name": "New ApS"} for one in portfolio().contracts[:2]]
    own_pool.billing.import_text(as_csv(renamed))
    own_pool.billing("reissue", A_SEP, "--reason", "New name")
    visitor = signed_in(own_pool, "A")
    [last] = re.findall(r"its replacement, (\d+)", visitor.get(f"/portal/documents/{A_SEP}").text)
    cancellation, replacement = (
        words(visitor.get(f"/portal/documents/{n:06}")) for n in (int(last) - 1, int(last))
    )
    assert "This document cancels" in cancellation and "been corrected" not in cancellation
    assert f"been corrected. Bill {A_CORRECTION}" in replacement


def test_the_language_is_that_of_the_bills_until_another_is_chosen(pool):
    assert "Åbn portalen" in pool.visitor().get(link_for(pool, "B")).text
    assert (
        "Kundeportal"
        in pool.visitor().get("/portal/sign-in", headers={"Accept-Language": "da"}).text
    )
    visitor = signed_in(pool, "B")
    assert "El for oktober 2024" in visitor.get("/portal").text
    visitor.get("/portal/use?lang=en")
    assert "Electricity for October 2024" in visitor.get("/portal").text


def test_the_logo_is_the_bills_and_a_broken_one_shuts_nobody_out(own_pool):
    visitor = signed_in(own_pool, "A")
    Image.new("RGB", (80, 20), "red").save(own_pool.billing.folder / "logo.png")
    own_pool.billing.configure("invoice", logo="logo.png")
    assert '<img src="/portal/logo" alt="Test Power ApS">' in visitor.get("/portal").text
    logo = own_pool.visitor().get("/portal/logo")
    assert logo.headers["content-type"] == "image/png" and logo.content.startswith(b"\x89PNG")
    own_pool.billing.configure("invoice", logo="gone.png")
    page = visitor.get("/portal")
    assert page.status_code == 200 and "<img" not in page.text
