"""The forms that change a consumer. April is issued, May is a draft, and all end on 31 May."""

import html
import re
from datetime import date
from decimal import Decimal

from billing.store.inputs.input_reads import Inputs
from tests.journeys.tariffs.price_lists import NET, listed, reply
from tests.portfolio import Portfolio, as_csv, contract, meter
from tests.web.visiting import Site, field, words

COMPANY = {"name": "<i>Ny & Co", "address": "Vej 2", "postcode": "5000", "city": "Odense"}


def values(page):
    """What a browser would post."""
    form = re.search(r'<form[^>]*action="/consumer/change".*?</form>', page.text, re.S)[0]
    found = re.findall(
        r'<input type="(?:hidden|text|date)"[^>]* name="(\w+)"[^>]*value="([^"]*)', form
    )
    found += re.findall(r'<textarea[^>]* name="(\w+)"[^>]*>([^<]*)', form)
    for name, options in re.findall(r'<select[^>]* name="(\w+)"(.*?)</select>', form, re.S):
        found.append((name, re.search(r'value="([^"]*)" selected', options)[1]))
    return {name: html.unescape(text) for name, text in found}


def post(visitor, shown, **typed):
    return visitor.submit("/consumer/change", **values(shown) | typed)


def preview(visitor, form, consumer="", **typed):
    return post(visitor, visitor.get(f"/consumer/change?form={form}&id={consumer}"), **typed)


def save(visitor, page):
    done = visitor.submit("/data/import", upload=field(page, "upload"))
    assert "The change is saved" in words(done)
    return done


def follow(visitor, page, text, index=0):
    return visitor.page(html.unescape(re.findall(f'href="([^"]*)"[^>]*>{text}<', page.text)[index]))


def errors(page):
    return {
        name: html.unescape(text) for name, text in re.findall(r'-(\w+)-error">([^<]*)', page.text)
    }


def periods(site, consumer, *names):
    with site.workspace.database.read() as session:
        return [
            (
                str(one.start),
                str(one.end),
                *(getattr(one.party, n, getattr(one, n, 0)) for n in names),
            )
            for one in Inputs(session).contracts_of(consumer)
        ]


def net(site, month, consumer):
    shown = site.billing.json("show", month)["consumers"]
    return next(Decimal(one["net"]) for one in shown if one["consumer_id"] == consumer)


def test_a_fee_from_a_day_is_previewed_in_money_saved_and_undone(site):
    operations, may = site.visitor("operations"), net(site, "2024-05", "C")
    page = preview(operations, "terms", "C", start="2024-05-17", fee_per_month="41")
    assert "17 May 2024 to 31 May 2024 Fee per month 10.00 41.00" in words(page)
    # 31 more a month, for 15 of May's 31 days.
    assert f"Consumer C ApS C May 2024 {may:,} {may + 15:,} +15.00" in words(page)
    assert "April" not in words(page) and len(periods(site, "C")) == 1
    assert values(follow(operations, page, "Back to the form"))["fee_per_month"] == "41"

    assert "Contract periods" in words(save(operations, page))
    assert periods(site, "C", "fee_per_month") == [
        ("2024-04-01", "2024-05-16", 10),
        ("2024-05-17", "2024-05-31", 41),
    ]
    imports = operations.page("/data/imports")
    assert "Change of terms: Consumer C ApS" in words(imports)
    undoing = follow(operations, imports, "Undo")
    assert "Fee per month 41.00 10.00" in words(undoing)
    assert f"May 2024 {may + 15:,} {may:,} −15.00" in words(undoing)
    form = {name: field(undoing, name) for name in ("import_id", "version")}
    assert "is undone" in words(operations.submit("/data/undo", reason="Typo", **form))
    assert periods(site, "C", "fee_per_month") == [("2024-04-01", "2024-05-31", 10)]


def test_a_refused_form_keeps_what_was_typed_and_marks_every_wrong_field(site):
    operations, stored = site.visitor("operations"), site.billing.json("imports")
    new = COMPANY | {"consumer_id": "N", "metering_points": meter("N"), "start": "2024-05-01"}
    wrong = {"email": "nobody", "fee_per_mwh": "two", "metering_points": "123", "city": ""}
    page = preview(operations, "new", **new | wrong)
    assert page.status_code == 422 and errors(page).keys() == wrong.keys()
    assert (new | wrong).items() <= values(page).items() and "<i>" not in page.text
    assert errors(page)["city"] == "Fill this in."
    assert errors(page)["fee_per_mwh"].startswith("'two' is not a number")

    ppa = {"plant": meter("P"), "ppa_price": "40"}
    for form, consumer, typed, name, said in (
        ("new", "", new | {"consumer_id": "A"}, "consumer_id", "Consumer A ApS has this id"),
        ("new", "", new | {"metering_points": meter("A")}, "metering_points", "belongs to both"),
        ("new", "", new | ppa | {"ppa_share": "30%"}, "ppa_share", "sum to 1.05"),
        ("new", "", new | ppa | {"plant": meter("C"), "ppa_share": "1%"}, "plant", "both a plant"),
        ("new", "", new | {"end": "2024-04-30"}, "end", "is before the start"),
        ("new", "", new | {"start": "0024-05-01"}, "start", "The year must be"),
        ("terms", "C", {"start": "2024-06-01", "fee_per_mwh": "1"}, "start", "no contract"),
        ("details", "C", {"start": "2024-05-01", "vat_id": "DK99100036"}, "vat_id", "both the VAT"),
        ("end", "C", {"end": "2024-03-31"}, "end", "starts on"),
        ("period", "C", {"start": "2024-05-31"}, "start", "overlaps"),
        ("takeover", "C", new, "metering_points", "at least one meter"),
    ):
        page = preview(operations, form, consumer, **typed)
        assert page.status_code == 422 and said in errors(page)[name], typed
    assert "would change nothing" in words(preview(operations, "details", "C"))
    assert operations.get("/consumer/change?form=terms&id=X").status_code == 404
    assert site.billing.json("imports") == stored


def test_a_change_over_someone_elses_is_refused_and_shows_theirs(site):
    operations = site.visitor("operations")

    def change(name, **columns):
        terms = {"fee_per_mwh": 3, "fee_per_month": 10} | columns
        site.billing.import_text(as_csv([contract(name, "2024-04-01", "2024-05-31", **terms)]))

    shown = operations.get("/consumer/change?form=details&id=C")
    change("C", city="Vejle")
    refusal = post(operations, shown, email="new@example.com")
    assert refusal.status_code == 409 and "City Aarhus C Vejle" in words(refusal)
    assert (values(refusal)["city"], values(refusal)["email"]) == ("Vejle", "new@example.com")

    page = post(operations, refusal)
    assert "No amount would change" in words(page)
    change("C", city="Ribe")
    refusal = operations.submit("/data/import", upload=field(page, "upload"))
    assert refusal.status_code == 409 and "City Vejle Ribe" in words(refusal)
    assert "/data/import" not in refusal.text and "/data/again" not in refusal.text

    page = post(operations, follow(operations, refusal, "Back to the form"))
    change("D")  # another consumer is not the same thing
    save(operations, page)
    assert periods(site, "C", "city", "email")[0][2:] == ("Ribe", "new@example.com")


def test_a_consumer_starts_moves_is_repriced_taken_over_and_comes_back(empty_site):
    site, operations = empty_site, empty_site.visitor("operations")
    x, y, z = map(meter, "XYZ")

    def change(form, consumer="N", **typed):
        return save(operations, preview(operations, form, consumer, **typed))

    page = preview(
        operations, "new", consumer_id="N", start="2025-01-01", metering_points=x, **COMPANY
    )
    assert "as there are no readings" in words(page) and "have not ended" in words(page)
    assert "<i>" not in page.text + save(operations, page).text
    operations.get("/consumers?lang=da")
    shown = operations.get("/consumer/change?form=terms&id=N")
    page = post(operations, shown, start="2025-06-01", fee_per_mwh="1,125", fee_per_month="1.250")
    assert "0,00 1,125" in words(page) and "0,00 1.250,00" in words(page)
    operations.get("/consumers?lang=en")
    save(operations, page)

    page = change("move", start="2025-03-15", metering_points=f"{y}\r\n{z}", address="Ny Vej 3")
    assert f"{x} Vej 2, 5000 Odense 1 Jan 2025 to 14 Mar 2025" in words(page)
    assert periods(site, "N", "metering_points", "address", "fee_per_mwh") == [
        ("2025-01-01", "2025-03-14", (x,), "Vej 2", 0),
        ("2025-03-15", "2025-05-31", (y, z), "Ny Vej 3", 0),
        ("2025-06-01", "None", (y, z), "Ny Vej 3", Decimal("1.125")),
    ]
    change("takeover", consumer_id="T", name="Tager ApS", start="2025-07-01", metering_points=z)
    assert periods(site, "N", "metering_points")[-1] == ("2025-07-01", "None", (y,))
    change("takeover", "T", consumer_id="U", name="Ulla ApS", start="2025-09-01")
    assert periods(site, "T") == [("2025-07-01", "2025-08-31")]
    assert periods(site, "U", "metering_points", "fee_per_month") == [
        ("2025-09-01", "None", (z,), 1250)
    ]
    change("end", end="2025-04-30")
    change("start", start="2025-03-20")
    change("period", start="2026-01-01", metering_points=x)
    change("details", name="Nyt Navn")
    assert periods(site, "N", "name", "metering_points") == [
        ("2025-03-20", "2025-04-30", "Nyt Navn", (y, z)),
        ("2026-01-01", "None", "Nyt Navn", (x,)),
    ]


def test_a_charge_and_a_link_are_added_and_ended_and_a_place_is_named(site):
    operations = site.visitor("operations")
    site.billing.import_text(reply(listed("NT", 0.75)))
    site.billing.import_text("Date,DKK\n" + "".join(f"2024-05-{d:02},7.5\n" for d in range(1, 32)))
    charge = {"charge": "paper", "text": "Paper bill", "price": "31", "start": "2024-05-01"}
    page = preview(operations, "charge", "C", **charge)
    assert "+31.00" in words(page)
    own = save(operations, page)
    page = post(operations, follow(operations, own, "Change or end"), end="2024-05-21")
    assert "From 22 May 2024 Removed" in words(page) and "−10.00" in words(page)
    assert "1 May 2024 to 21 May 2024 31.00 per month" in words(save(operations, page))

    chosen = follow(operations, operations.page("/data/charges?id=C"), "Choose")
    page = post(operations, chosen, start="2024-05-01")
    kwh = Portfolio("2024-04-01", "2024-05-31").kwh["C"]
    used = sum(Decimal(str(one)) for one in list(kwh.values())[-744:])
    assert f"+{used / 10:,.2f}" in words(page)  # 0.75 DKK a kWh is 0.10 EUR
    own = save(operations, page)
    assert f"{NET} {meter('C')} From 1 May 2024 0.75 DKK a kWh" in words(own)
    page = post(operations, follow(operations, own, "Change or end"), cancelled="true")
    own = save(operations, page)
    assert "No grid tariff or tax is passed through" in words(own)

    page = post(operations, follow(operations, own, "Change the place"), label="Warehouse")
    assert "Warehouse, C-vej 1, 8000 Aarhus C" in words(save(operations, page))
    assert "/consumer/change" not in site.visitor("finance").page("/consumer?id=C").text


def test_a_month_without_a_draft_shows_its_money_or_why_not(billing, add_users):
    portfolio = Portfolio("2024-04-01", "2024-05-31")
    portfolio.contracts[2]["end"] = ""
    for start in portfolio.starts[-100:]:
        del portfolio.kwh["B"][start]
    with Site(add_users(portfolio.into(billing))) as site:
        operations = site.visitor("operations")
        page = words(preview(operations, "terms", "C", start="2024-04-01", fee_per_month="25"))
        billing("run", "2024-04")
        april = net(site, "2024-04", "C")
        assert "No draft yet" in page and f"C April 2024 {april:,} {april + 15:,} +15.00" in page
        assert "May 2024 cannot be worked out yet, as data is missing" in page
        assert re.search("June 2024 – .* as there are no readings", page)

        later = str(date(site.workspace.today().year + 1, 1, 1))
        page = words(preview(operations, "terms", "C", start=later, fee_per_mwh="300"))
        mwh = sum(Decimal(str(one)) for one in list(portfolio.kwh["C"].values())[-1464:-744]) / 1000
        assert "No amount that can be worked out today would change" in page
        assert f"April 2024 {3 * mwh + 10:,.2f} {300 * mwh + 10:,.2f}" in page
