"""Random imports, corrections, contract changes, runs and approvals keep the ledger whole."""

import csv
import shutil
import tempfile
from collections import Counter
from dataclasses import replace
from decimal import ROUND_HALF_UP, Decimal
from pathlib import Path

import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    rule,
    run_state_machine_as_test,
)

from billing.errors import BillingError
from billing.settings.schema import Corrections
from billing.settlement.timeseries.calendar import Month
from billing.store.ledger import ledger_reads, revisions
from billing.workflow.admin.verify_ledger import verify_ledger
from billing.workflow.inputs.import_file import import_file
from billing.workflow.invoices.export_journal import export_journal
from billing.workflow.invoices.reissue_document import issue_waiting_differences, reissue_document
from billing.workflow.months.approve_month import approve_month
from billing.workflow.months.run_month import run_month
from tests.command_line import Billing
from tests.portfolio import DANISH, Portfolio, as_csv, instants, readings

FIRST, LAST = "2024-05-30", "2024-06-02"
MONTHS = (Month(2024, 5), Month(2024, 6))
HOURS = instants(FIRST, LAST)[10::24]
LATE = HOURS[0]
months, hours = st.sampled_from(MONTHS), st.sampled_from(HOURS)
policies = st.sampled_from([{}, {"differences": "next_invoice"}, {"threshold": 20}])


def cents(amount):
    return amount.quantize(Decimal("0.01"), ROUND_HALF_UP)


def by_line(pairs):
    sums = Counter()
    for consumer, lines in pairs:
        for line in lines:
            sums[consumer, line.key] += line.amount
    return {key: amount for key, amount in sums.items() if amount}


class Ledger(RuleBasedStateMachine):
    def __init__(self, template, reached):
        super().__init__()
        self.folder = Path(shutil.copytree(template, tempfile.mkdtemp(), dirs_exist_ok=True))
        self.workspace = Billing(self.folder).open()
        self.given, self.kwh = Portfolio(FIRST, LAST), Portfolio(FIRST, LAST).kwh
        self.contracts = {row["consumer_id"]: row for row in self.given.contracts}
        self.documents, self.booked, self.reached = [], [], reached

    def teardown(self):
        with self.workspace:
            self.export_the_journal()
            assert self.booked == [
                (one.number, one.totals.total) for one in self.documents if one.totals.total
            ]
            assert verify_ledger(self.workspace, files=False).problems == ()
        shutil.rmtree(self.folder)

    def configure(self, **sections):
        self.workspace = replace(
            self.workspace, settings=self.workspace.settings.model_copy(update=sections)
        )

    def take(self, text):
        (path := self.folder / "file.csv").write_text(text, encoding="utf-8")
        import_file(self.workspace, path=path)

    @initialize(
        mechanism=st.sampled_from(["gately", "marginal_price", "flat_rate", "shapley"]),
        policy=policies,
        hour=hours,
    )
    def start(self, mechanism, policy, hour):
        self.change_how_differences_are_billed(policy)
        update = {"mechanism": mechanism, "on_unstable": "repair", "provisional": True}
        self.configure(imbalance=self.workspace.settings.imbalance.model_copy(update=update))
        self.run_and_approve(MONTHS[0])
        self.correct_and_issue("C", hour)

    @rule(name=st.sampled_from("ABCP"), hour=hours)
    def correct_and_issue(self, name, hour):
        self.correct_a_reading(
            name, hour, 3 if self.kwh[name][hour] == self.given.kwh[name][hour] else 1
        )
        self.run_and_approve(Month.of(hour))

    @rule(name=st.sampled_from("ABCP"), hour=hours, factor=st.sampled_from([0, 1, 1, 3]))
    def correct_a_reading(self, name, hour, factor):
        self.kwh[name][hour] = round(self.given.kwh[name][hour] * factor, 3)
        self.take(readings(name, {hour: self.kwh[name][hour]}))

    @rule(hour=hours | st.just(LATE), price=st.sampled_from([-100, 60, 900]))
    def publish_a_price(self, hour, price):
        self.take(f"price_area,start,imbalance\nDK1,{hour.isoformat()},{price}\n")

    @rule(
        name=st.sampled_from("ABC"),
        change=st.sampled_from(
            [
                {},
                {"fee_per_mwh": 7},
                {"end": "2024-05-31"},
                {"start": "2024-06-01"},
                {"individualization_grade": 0.25},
            ]
        ),
    )
    def change_a_contract(self, name, change):
        self.contracts[name] = self.given.contracts["ABC".index(name)] | change
        rows = [
            self.contracts[name],
            self.given.contracts["ABC".index(name)] | {"cancelled": "yes"},
        ]
        self.take(as_csv(rows[1:]))
        self.take(as_csv(rows[:1]))

    @rule(policy=policies)
    def change_how_differences_are_billed(self, policy):
        self.configure(corrections=Corrections(**policy))

    @rule(month=months)
    def run(self, month):
        run_month(self.workspace, month=month)
        assert not run_month(self.workspace, month=month).changed

    @rule(month=months)
    def approve(self, month):
        try:
            approved = approve_month(self.workspace, month=month, reason="Seen")
        except BillingError as refusal:
            assert "no draft" in str(refusal) or "have changed" in str(refusal)
            return
        if not approved.already:
            self.assert_issued_on_the_latest_readings(approved.revision)

    @rule(month=months)
    def run_and_approve(self, month):
        self.run(month)
        self.approve(month)

    @rule()
    def issue_what_waits(self):
        issue_waiting_differences(self.workspace)

    @rule()
    def export_the_journal(self):
        if file := export_journal(self.workspace).file:
            with (self.folder / file).open(encoding="utf-8") as text:
                rows = [row for row in csv.DictReader(text) if row["account"] == "5600"]
            self.booked += [
                (r["document"], Decimal(r["debit"]) - Decimal(r["credit"])) for r in rows
            ]

    @rule(pick=st.integers(0, 50))
    def reissue(self, pick):
        replaced = {one.cancels.number for one in self.documents if one.cancels}
        standing = [one for one in self.documents if not one.cancels and one.number not in replaced]
        seller = self.workspace.settings.facilitator
        self.configure(facilitator=seller.model_copy(update={"name": seller.name + "!"}))
        reissue_document(self.workspace, number=standing[pick % len(standing)].number)

    def assert_issued_on_the_latest_readings(self, revision):
        with self.workspace.database.read() as session:
            statements = revisions.statements(session, revision)
        used = Counter()
        for name, row in self.contracts.items():
            for start in instants(row["start"], row["end"]):
                if start.astimezone(DANISH).month == revision.month.number:
                    used[name] += Decimal(str(self.kwh[name][start])) / 1000
        assert {name: one.consumption_mwh for name, one in statements.items()} == used

        if sharing := revision.outcome.sharing:
            assert (
                sum(one.standalone_cost for one in statements.values()) == sharing.standalone_cost
            )
            assert sum(one.allocation for one in statements.values()) == sharing.portfolio_cost
            lines = {name: {x.key: x.amount for x in s.lines} for name, s in statements.items()}
            assert sum(own["stability_adjustment"] for own in lines.values()) == 0
            for name, one in statements.items():
                individual = lines[name]["imbalance_expected"] + lines[name]["reconciliation"]
                assert individual == cents(one.grade * one.allocation)

    @invariant()
    def the_ledger_is_whole(self):
        with self.workspace.database.read() as session:
            documents = list(ledger_reads.documents(session, range(1, 1000)))
            waiting = {(d.month, d.consumer_id): d.net for d in ledger_reads.deferrals(session)}
            latest = {
                month: revisions.statements(session, issued)
                for month in MONTHS
                if (issued := revisions.latest_issued(session, month))
            }
        assert documents[: len(self.documents)] == self.documents
        assert [int(one.number) for one in documents] == list(range(1, len(documents) + 1))
        self.documents = documents

        for one in documents:
            net = sum(line.amount for section in one.sections for line in section.lines)
            assert one.totals.net == net
            self.reached[one.kind] += 1
            self.reached["carried"] += len(one.sections) > 1
        self.reached["waiting"] += len(waiting)
        for name in {"A", "B", "C"} - {name for _, name in waiting}:
            nets = [own[name].totals.net for own in latest.values() if name in own]
            taken = sum(one.totals.vat for one in documents if one.consumer_id == name)
            assert taken == sum(cents(net / 4) for net in nets)
        for month, statements in latest.items():
            owed = by_line((name, one.lines) for name, one in statements.items())
            billed = by_line(
                (one.consumer_id, section.lines)
                for one in documents
                for section in one.sections
                if section.basis.month == str(month)
            )
            for name in "ABC":
                own = [{k: v for k, v in side.items() if k[0] == name} for side in (owed, billed)]
                if (month, name) in waiting:
                    assert sum(own[0].values()) - sum(own[1].values()) == waiting[month, name]
                else:
                    assert own[0] == own[1]


@pytest.mark.slow
def test_the_invariants_hold_after_every_step(billing):
    portfolio, reached = Portfolio(FIRST, LAST), Counter()
    del portfolio.imbalance[LATE]
    portfolio.into(billing)
    run_state_machine_as_test(
        lambda: Ledger(billing.folder, reached),
        settings=settings(max_examples=15, stateful_step_count=25, phases=[Phase.generate]),
    )
    assert reached["credit_note"] and reached["waiting"] and reached["carried"]
