"""What comes first on a month, the comparison with last month, and the ways to answer a draft."""

import html
import re
from decimal import Decimal

from tests.portfolio import Portfolio, as_csv, contract, instants, meter, readings
from tests.web.visiting import MAY, Site, field, words

COMMENT = "Is <b>C</b> right? `billing run`"


def test_a_draft_is_sent_back_seen_first_by_operations_and_answered(site):
    finance, operations = site.visitor("finance"), site.visitor("operations")
    digest = field(finance.page(MAY), "digest")
    refused = finance.submit(f"{MAY}/send-back", digest=digest, comment="x" * 1001)
    assert refused.status_code == 422 and "aria-invalid" in refused.text
    assert "x" * 1001 in refused.text
    assert finance.submit(f"{MAY}/send-back", digest="old", comment="Why?").status_code == 409

    finance.submit(f"{MAY}/send-back", digest=digest, comment=COMMENT)
    assert f"Needs you now May 2024 was sent back by finance {COMMENT}" in words(
        operations.page("/")
    )
    assert f"Needs attention Sent back by finance {COMMENT}" in words(operations.page(MAY))
    assert "Nothing at the moment" in words(finance.page("/"))
    assert finance.submit(f"{MAY}/approve", digest=digest).status_code == 409

    operations.submit(f"{MAY}/resubmit", digest=digest, comment="C was closed")
    assert "ready for your approval" in words(finance.page("/"))
    assert re.search("operations has replied .* C was closed", words(finance.page(MAY)))
    assert "3 documents issued" in words(finance.submit(f"{MAY}/approve", digest=digest))
    assert "Needs attention" not in words(finance.page(MAY))


def test_a_hold_comes_before_approval_with_the_way_to_its_import(site):
    hours = instants("2024-05-01", "2024-05-31")
    site.billing.import_text(readings("C", dict.fromkeys(hours, 100_000)), "wh.csv")
    site.billing("run", "2024-05")
    page = site.visitor("finance").page(MAY).text
    assert page.index("Held, because") < page.index(f"{MAY}/approve")
    operations = site.visitor("operations")
    link = re.search(r'href="([^"]*)">Undo import (\d+)', operations.page(MAY).text)
    assert int(link[2]) == site.billing.json("imports")["imports"][0]["id"]
    assert "wh.csv" in words(operations.page(html.unescape(link[1])))


def test_four_eyes_offers_no_approval_to_whoever_changed_the_inputs(site):
    site.billing.configure("checks", four_eyes=True)
    site.billing("user", "roles", "operations", "--role", "operations", "--role", "finance")
    both = site.visitor("operations")
    both.submit("/months/2024-04/reopen", reason="Wrong VAT")
    both.submit("/months/2024-04/run")
    page = both.page("/months/2024-04")
    assert "Someone else must approve it" in words(page) and "/approve" not in page.text
    refusal = both.submit("/months/2024-04/approve", digest=field(page, "digest"))
    assert refusal.status_code == 409 and "Someone other than operations" in words(refusal)
    assert "/approve" in site.visitor("finance").page("/months/2024-04").text


def test_approving_ahead_of_a_month_that_waits_asks_first(billing, add_users):
    portfolio = Portfolio("2024-04-30", "2024-05-01")
    del portfolio.kwh["C"][instants("2024-04-30", "2024-04-30")[3]]
    add_users(portfolio.into(billing))("run", "2024-05")
    with Site(billing) as site:
        operations, finance = site.visitor("operations"), site.visitor("finance")
        waiting = operations.page("/months/2024-04")
        assert meter("C") in words(waiting) and "/data/fetch" not in waiting.text
        billing.configure("services.eloverblik", base_url=site.address)
        assert "/data/fetch" in operations.page("/months/2024-04").text

        digest = field(finance.page(MAY), "digest")
        asked = finance.submit(f"{MAY}/approve", digest=digest, reason="April is late")
        assert "1 earlier month is still open: April 2024" in words(asked)
        assert billing.json("show", "2024-05")["state"] == "draft"
        finance.submit(
            f"{MAY}/approve", **{name: field(asked, name) for name in ("digest", "reason", "ahead")}
        )
        assert billing.json("show", "2024-05")["approval"]["reason"] == "April is late"
        assert "is not issued" not in words(finance.page(MAY))


def test_against_last_month_has_the_largest_change_first(site):
    terms = {"fee_per_mwh": 3, "fee_per_month": 10}
    rows = [
        contract("C", "2024-04-01", "2024-04-30", **terms),
        contract("D", "2024-05-01", "2024-05-31", metering_points=meter("C"), **terms),
    ]
    site.billing.import_text(as_csv(rows))
    site.billing("run", "2024-05")
    changes = {}
    for sign, month in ((-1, "2024-04"), (1, "2024-05")):
        for one in site.billing.json("show", month)["consumers"]:
            for line, amount in one["lines"].items():
                for key in (one["consumer_id"], line, (one["consumer_id"], line)):
                    changes[key] = changes.get(key, 0) + sign * Decimal(amount)

    def listed(query):
        page = viewer.page(f"{MAY}/last-month?{query}").text
        found = re.findall(r"last-month\?(?:line|consumer)=(\w+).*?<b>(.*?)</b>", page, re.S)
        return [(key, Decimal(text.replace(",", "").replace("−", "-"))) for key, text in found]

    def ranked(keys, change=changes.get):
        return sorted(((key, change(key)) for key in keys), key=lambda one: -abs(one[1]))

    viewer = site.visitor("viewer")
    lines = [key for key in changes if isinstance(key, str) and len(key) > 1]
    assert listed("") == ranked(lines) + ranked("ABCD")
    by_fee = listed("line=service_fee")[len(lines) :]
    assert by_fee == ranked("ACD", lambda key: changes[key, "service_fee"])
    assert listed("q=d+aps")[len(lines) :] == ranked("D")
    page = words(viewer.page(f"{MAY}/last-month"))
    assert "C · No longer supplied" in page and "D · New this month" in page
    assert "Subscription 0.00 10.00 +10.00" in words(viewer.page(f"{MAY}/last-month?consumer=D"))
    assert "nothing to compare" in words(viewer.page("/months/2024-04/last-month"))
