import json
import re
from decimal import ROUND_HALF_UP, Decimal

import pytest
from sqlmodel import select

from billing.settlement.timeseries.calendar import Month
from billing.store.ledger.tables import StatementRow
from billing.store.models import METADATA
from billing.workflow.analysis.what_if import what_if
from billing.workflow.months.run_month import run_month
from billing.workflow.queries.show_month import show_month
from tests.portfolio import Portfolio, instants, issue, readings
from tests.small_pool import small_pool
from tests.web.visiting import MAY, Site, field, words

APRIL = "/months/2024-04"


def correct(site, day, kwh=5000):
    site.billing.import_text(readings("A", dict.fromkeys(instants(day, day), kwh)))


def shown(amount):
    return f"{Decimal(amount):,}".replace("-", "−")


def everything_stored(site):
    with site.workspace.database.read() as session:
        return [session.connection().execute(one.select()).all() for one in METADATA.sorted_tables]


def test_the_overview_asks_each_role_for_its_own_part(site):
    def overview(role):
        return words(site.visitor(role).page("/"))

    assert "May 2024 is ready for your approval" in overview("finance")
    assert "Nothing at the moment" in overview("operations")
    correct(site, "2024-05-10")
    assert "May 2024 can be drafted" in overview("operations")
    assert "Nothing at the moment" in overview("finance")
    assert "Nothing at the moment" in overview("viewer")


def test_the_pages_show_the_amounts_that_the_command_line_does(site):
    viewer, figures = site.visitor("viewer"), site.billing.json("show", "2024-05")
    summary = viewer.page(MAY)
    assert shown(figures["portfolio_cost"]) in words(summary) and "<svg" in summary.text
    assert shown(sum(Decimal(one["net"]) for one in figures["consumers"])) in words(summary)
    assert "Unexplained 0.00" in words(summary) and "/approve" not in summary.text
    listing = words(viewer.page(f"{MAY}/consumers"))
    for one in figures["consumers"]:
        columns = (
            "standalone_cost",
            "allocation",
            "imbalance_billed",
            "saving",
            "net",
            "vat",
            "total",
        )
        assert " ".join(shown(one[name]) for name in columns) in listing


def test_finance_sees_who_pays_more_than_alone_before_approving(billing, add_users):
    # A is billed 0.4 × 2 × 67.2 MWh + 0.6 × 100.80 = 114.24. B saves 10.75.
    add_users(small_pool(billing)).configure("imbalance", opening_rate=2)("run", "2025-02")
    with Site(billing) as site:
        finance = site.visitor("finance")
        summary = words(finance.page("/months/2025-02"))
        statement = words(finance.page("/months/2025-02/statement?consumer=A"))
    assert "1 of 2 consumers. The saving as billed is −2.69" in summary
    assert "Saving A ApS A 100.80 114.24 −13.44 Checks" in summary
    assert "As billed: Unstable A would gain 13.44 EUR" in summary
    assert "1 consumer is billed more for imbalance than alone" in summary
    assert "13.44 more than alone" in statement


def test_approval_issues_the_draft_in_the_approvers_name(site):
    finance = site.visitor("finance")
    digest = field(finance.page(MAY), "digest")
    done = finance.submit(f"{MAY}/approve", digest=digest, reason="Seen <b>twice</b>")
    assert "3 documents issued, 000004 to 000006" in words(done)
    assert re.search("Approved by finance on .* Seen <b>twice</b>", words(finance.page(MAY)))
    assert "May 2024 : Approved revision 1 Seen <b>twice</b> finance" in words(
        finance.page("/activity")
    )
    again = finance.submit(f"{MAY}/approve", digest=digest)
    assert "finance has approved this draft already" in words(again)
    assert len(site.billing.json("show", "2024-05")["documents"]) == 3


@pytest.mark.parametrize("drafted_again", [False, True])
def test_a_draft_that_changed_since_the_page_was_loaded_is_not_approved(site, drafted_again):
    finance = site.visitor("finance")
    seen = field(finance.page(MAY), "digest")
    correct(site, "2024-05-10")
    if drafted_again:
        site.visitor("operations").submit(f"{MAY}/run")
    refusal = finance.submit(f"{MAY}/approve", digest=seen)
    assert refusal.status_code == 409 and "changed since" in words(refusal)
    assert finance.submit(f"{MAY}/approve", digest="").status_code == 400
    assert site.billing.json("show", "2024-05")["state"] == "draft"
    now = finance.page(MAY)
    assert seen not in now.text and ("/approve" in now.text) == drafted_again


def test_a_held_draft_needs_a_reason(site):
    site.billing.configure("imbalance", mechanism="vcg", on_unstable="hold")("run", "2024-05")
    finance = site.visitor("finance")
    page = finance.page(MAY)
    assert re.search("<textarea[^>]* required", page.text) and "unrecovered" in words(page)
    digest = field(page, "digest")
    assert "needs a reason" in words(finance.submit(f"{MAY}/approve", digest=digest, reason=" "))
    assert "approved" in words(finance.submit(f"{MAY}/approve", digest=digest, reason="Agreed"))


def test_wrong_settings_leave_pages_readable_and_refuse_commands(site):
    finance = site.visitor("finance")
    digest = field(finance.page(MAY), "digest")
    site.billing.configure("invoice", payment_dais=30)
    assert "payment_dais" in words(finance.page(MAY))
    assert finance.submit(f"{MAY}/approve", digest=digest).status_code == 409


def test_a_revision_shows_each_consumers_difference_and_its_cause(site):
    def nets():
        consumers = site.billing.json("show", "2024-04")["consumers"]
        return {one["consumer_id"]: Decimal(one["net"]) for one in consumers}

    before = nets()
    correct(site, "2024-04-10")
    site.billing("run", "2024-04")
    after, viewer = nets(), site.visitor("viewer")
    page = words(viewer.page(f"{APRIL}/changes"))
    assert f"A {before['A']:,} {after['A']:,} {after['A'] - before['A']:+,} Own readings" in page
    assert "A change elsewhere in the pool" in page and "file.csv" in page
    assert f"{sum(after.values()) - sum(before.values()):+,}" in words(viewer.page(APRIL))


def test_a_month_without_imbalance_prices_waits_and_can_be_drafted_provisionally(
    billing, add_users
):
    portfolio = Portfolio("2024-05-01", "2024-05-31")
    del portfolio.imbalance[portfolio.starts[-1]]
    with Site(add_users(portfolio.into(billing))) as site:
        operations = site.visitor("operations")
        assert "May 2024 waits for data" in words(operations.page("/"))
        page = operations.page(MAY)
        assert "DK1 are missing in 1 interval: 31 May 2024, 23:00 to 1 Jun" in words(page)
        operations.submit(f"{MAY}/run", provisional=field(page, "provisional"))
        assert "Revision 1, provisional" in words(operations.page(MAY))
        for tab in ("consumers", "statement?consumer=A", "what-if?mechanism=gately&grade=0"):
            assert operations.page(f"{MAY}/{tab}").status_code == 200
        assert "Provisional" in words(operations.page("/"))


@pytest.mark.parametrize("month", [Month(2024, 4), Month(2024, 5)])
def test_what_if_under_the_months_own_terms_changes_nothing(site, month):
    correct(site, month.first_day)  # later news is no part of the comparison
    revision = show_month(site.workspace, month=month).status.revision
    same = what_if(
        site.workspace, revision=revision, mechanism="marginal_price", grade=Decimal("0.8")
    )
    assert [one.change for one in same.shifts] == [0, 0, 0]


def test_what_if_is_what_those_settings_would_bill_and_stores_nothing(site):
    viewer, before = site.visitor("viewer"), site.billing.json("show", "2024-05")
    stored = everything_stored(site)
    page = words(viewer.page(f"{MAY}/what-if?mechanism=flat_rate&grade=1"))
    assert everything_stored(site) == stored

    site.billing.configure("imbalance", mechanism="flat_rate", individualization_grade=1)
    after = site.billing.json("run", "2024-05")["months"][0]
    used = sum(Decimal(str(one["consumption_mwh"])) for one in before["consumers"])
    for old, new in zip(before["consumers"], after["consumers"], strict=True):
        change = Decimal(new["net"]) - Decimal(old["net"])
        row = [f"{change:+,}".replace("-", "−"), shown(old["net"]), shown(new["net"])]
        found = re.search(re.escape(" ".join(row)) + r" \S+ (\S+)", page)
        flat = Decimal(before["portfolio_cost"]) * Decimal(str(old["consumption_mwh"])) / used
        flat = flat.quantize(Decimal("0.01"), ROUND_HALF_UP)
        assert change and abs(Decimal(found[1].replace(",", "")) - flat) <= Decimal("0.01")
    assert f"at grade 1 {after['stability']['verdict'].capitalize()}" in page


def test_what_if_does_not_repair_a_mechanism_that_cannot_be(site):
    site.billing.configure("imbalance", on_unstable="repair")("run", "2024-05")
    page = words(site.visitor("viewer").page(f"{MAY}/what-if?mechanism=vcg&grade=1"))
    assert "cannot be repaired" in page and "unrecovered" in page


def test_bad_addresses_get_a_clear_answer(site):
    viewer = site.visitor("viewer")
    for address, expected in {
        "/months/2024-13": "is not a month",
        "/months/2099-12": "No readings yet",
        "/months/2023-01/what-if": "no draft yet",
        "/months/2023-01/statement?consumer=A": "no draft yet",
        f"{MAY}/statement?consumer=Z": "no consumer 'Z'",
        f"{MAY}/consumers?order=name": "Order the consumers by",
        f"{MAY}/consumers?page=x": "valid integer",
        f"{MAY}/consumers?page={10**30}": "Consumer C ApS",
        f"{MAY}/consumers?page=-1": "Consumer A ApS",
        f"{MAY}/consumers?q=%00": "cannot be in it",
        f"{MAY}/what-if?mechanism=fair&grade=1": "no mechanism 'fair'",
        f"{MAY}/what-if?mechanism=gately&grade=2": "not from 0 to 1",
        f"{MAY}/what-if?mechanism=gately&grade=NaN": "not from 0 to 1",
        f"{MAY}/what-if?mechanism=gately&grade=high": "not a grade",
        f"{MAY}/what-if?mechanism=gately&grade=1e-999999": "at most six decimals",
        f"/activity?before={10**30}": "less than",
        "/data?month=May": "is not a month",
        "/work/gone": "no longer known",
    }.items():
        assert expected in words(viewer.page(address)), address


def test_differences_that_approval_would_carry_are_named_before_it(site):
    def net():
        return sum(Decimal(one["net"]) for one in site.billing.json("show", "2024-04")["consumers"])

    before = net()
    site.billing.configure("corrections", differences="next_invoice")
    correct(site, "2024-04-10")
    issue(site.billing, "2024-04")
    site.billing("run", "2024-05")
    viewer, carried = site.visitor("viewer"), f"{net() - before:+,}"
    assert f"3 differences from earlier months, {carried}" in words(viewer.page(MAY))
    assert f"later invoice: 3 differences, {carried}" in words(viewer.get(f"{APRIL}/documents"))
    assert "April 2024 waits for the next invoice" in words(viewer.page("/consumer?id=A"))


def test_a_failed_check_is_shown_and_no_approval_is_offered(site):
    with site.workspace.database.write() as session:
        row = session.exec(select(StatementRow).order_by(StatementRow.revision_id.desc())).first()
        record = json.loads(row.record)
        record["lines"][0]["amount"] = str(Decimal(record["lines"][0]["amount"]) + 1)
        row.record = json.dumps(record)
    page = site.visitor("finance").page(MAY)
    assert "Do not approve" in words(page) and "Unexplained 1.00" in words(page)
    assert "/approve" not in page.text and "Operations can draft it anew" in words(page)
    operations = site.visitor("operations")
    operations.submit(f"{MAY}/run", anew=field(operations.page(MAY), "anew"))
    assert "/approve" in site.visitor("finance").page(MAY).text


def test_the_first_of_several_revisions_is_not_called_uncorrected(site):
    viewer, first = site.visitor("viewer"), f"{APRIL}/changes?revision=1"
    assert "Nothing has been corrected" in words(viewer.page(first))
    correct(site, "2024-04-10")
    site.billing("run", "2024-04")
    page = words(viewer.page(first))
    assert "Nothing has been corrected" not in page and "Choose a later revision" in page


def test_the_form_promises_documents_only_if_approval_issues_some(site):
    finance = site.visitor("finance")
    page = words(finance.page(MAY))
    assert "makes 3 documents" in page and "numbered and mailed" in page
    correct(site, "2024-04-10")
    site.billing.configure("corrections", differences="next_invoice")("run", "2024-04")
    page = words(finance.page(APRIL))
    assert "makes no document. The differences wait" in page and "numbered and mailed" not in page


def test_a_page_never_mixes_a_draft_with_the_one_that_replaced_it(site, monkeypatch):
    from billing.web.routes import month as routes

    glance, before = routes.month_summary, site.billing.json("show", "2024-05")["digest"]

    def glance_then_draft_again(workspace, month):
        monkeypatch.undo()
        seen = glance(workspace, month=month)
        run_month(workspace, month=month)
        return seen

    finance = site.visitor("finance")
    correct(site, "2024-05-10")
    monkeypatch.setattr(routes, "month_summary", glance_then_draft_again)
    shown = field(finance.page(MAY), "digest")
    assert shown == site.billing.json("show", "2024-05")["digest"] != before
