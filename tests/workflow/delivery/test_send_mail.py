"""What reaches a consumer's mailbox, and what the console says of it."""

import csv
import io
from datetime import UTC, datetime, timedelta
from decimal import ROUND_HALF_UP, Decimal

import pytest

from billing.errors import ServiceError
from billing.settlement.timeseries.calendar import Month
from billing.workflow.access.users import add_user
from billing.workflow.delivery.send_mail import send_month
from billing.workflow.queries.downloads import document_file
from tests.portfolio import Portfolio, as_csv, issue, readings
from tests.standins.smtp import MailServer
from tests.web.visiting import PASSWORD, Site, words

A, B, C = (f"{name}@example.com" for name in "abc")


@pytest.fixture
def server():
    with MailServer() as running:
        yield running


@pytest.fixture
def portfolio():
    return Portfolio("2024-05-29", "2024-06-02")


def deliveries(billing):
    return [one["delivery"] for one in billing.json("show", "2024-05")["documents"]]


def text(message):
    return message.get_body(["plain"]).get_content()


def move(billing, contract):
    billing.import_text(as_csv([contract | {"address": "Ny Vej 2"}]))


def console(billing, *addresses):
    with Site(billing) as site:
        add_user(site.workspace, name="viewer", roles=["viewer"], password=PASSWORD)
        visitor = site.visitor("viewer")
        return [words(visitor.get(address)) for address in addresses]


def test_a_cancelled_invoice_is_never_mailed_as_payable(
    billing_on_each_database, portfolio, server
):
    billing = portfolio.into(billing_on_each_database).configure("mail", **server.settings)
    issue(billing, "2024-05")
    move(billing, portfolio.contracts[2])
    billing("reissue", "000003")
    assert "cancelled before delivery: 1" in billing("send", "2024-05").err
    assert deliveries(billing) == ["sent", "sent", "withheld", "sent", "sent"]
    assert "We never mailed you 000003" in text(server.messages[2])
    assert list(server.received[2].attachments) == ["000004-C.pdf"]
    assert "XML" not in text(server.messages[2])
    assert "000005-C.xml" in server.received[3].attachments
    billing("send", "2024-05", "--again", "000003")
    assert server.recipients == [A, B, C, C, C]
    assert list(server.received[-1].attachments) == ["000003-C.pdf", "000003-C.csv"]
    warned = [one["Subject"].startswith("Cancelled by 000004, do not") for one in server.messages]
    payable = ["IBAN" in text(one) for one in server.messages]
    assert warned == [False, False, False, False, True]
    assert payable == [True, True, False, True, False]
    for page in console(billing, "/months/2024-05/documents", "/consumer?id=C"):
        assert "000003 Invoice Cancelled by 000004" in page
        assert page.count("Cancelled by") == 1


def test_an_address_that_is_put_off_holds_up_no_other(billing, portfolio, server):
    issue(portfolio.into(billing).configure("mail", **server.settings), "2024-05")
    server.deferred |= {A, B}
    with billing.open() as workspace, pytest.raises(ServiceError, match=f"(?s){A}.*{B} .451"):
        send_month(workspace, month=Month(2024, 5), retry_undelivered=False)
    assert deliveries(billing) == ["pending", "pending", "sent"]
    server.deferred.clear()
    billing("send", "2024-05")
    assert server.recipients == [C, A, B]


def test_a_server_that_is_closing_ends_the_run(billing, portfolio, server):
    issue(portfolio.into(billing).configure("mail", **server.settings), "2024-05")
    server.deferred, server.deferral = {B}, "421 4.3.2 Shutting down"
    assert "421" in billing("send", "2024-05", status=1).err
    assert deliveries(billing) == ["sent", "pending", "pending"]


def test_what_was_written_as_files_is_mailed_only_when_asked(billing, portfolio, server):
    issue(portfolio.into(billing), "2024-05")
    billing("send", "2024-05")
    assert "No mail server" in billing("send", "2024-05", "--written", status=1).err
    said = " ".join(billing.configure("mail", **server.settings)("send", "2024-05").err.split())
    assert ".eml files" in said and "--written" in said and "mailed already" not in said
    billing("send", "2024-05", "--written", "--again", "000001", status=2)
    assert server.recipients == []
    billing("send", "2024-05", "--written")
    assert "mailed already" in billing("send", "2024-05", "--written").err
    assert server.recipients == [A, B, C]


def test_a_carried_difference_comes_with_the_intervals_that_it_billed(billing, portfolio, server):
    portfolio.into(billing).configure("mail", **server.settings)
    issue(billing.configure("corrections", differences="next_invoice"), "2024-05")
    may = portfolio.starts[-5 * 24 : -2 * 24]
    hour = may[0] + timedelta(hours=30)
    billing.import_text(readings("C", {hour: 4000}))
    *_, june = issue(billing, "2024-05", "2024-06")
    # A later revision must not get into the file.
    billing.import_text(readings("C", {hour: 9000}))
    issue(billing, "2024-05")
    billing("send", "2024-06")

    files = server.received[-1].attachments
    assert list(files) == ["000006-C.pdf", "000006-C.xml", "000006-C.csv", "000006-C-2024-05.csv"]
    rows = list(csv.DictReader(io.StringIO(files["000006-C-2024-05.csv"].decode())))
    kwh = portfolio.kwh["C"] | {hour: 4000}
    assert [float(row["consumption_kwh"]) for row in rows] == [kwh[start] for start in may]
    cost = sum(Decimal(r["bought_kwh"]) * Decimal(r["day_ahead_price_eur_per_mwh"]) for r in rows)
    [now] = (one.after for one in june.sections[1].changes if one.key == "day_ahead_bought")
    assert (cost / 1000).quantize(Decimal("0.01"), ROUND_HALF_UP) == now

    (lost := billing.folder / "out/2024-06/000006-C-2024-05.csv").unlink()
    assert f"{lost.name} is missing" in billing("verify", status=1).err
    billing("render", "2024-06")
    assert lost.read_bytes() == files[lost.name]
    with billing.open() as workspace:
        assert document_file(workspace, number="000006", suffix=".csv").name == "000006-C.csv"


def test_a_missing_e_invoice_has_its_reason_and_only_advice_that_works(billing, portfolio):
    portfolio.contracts[2]["vat_id"] = ""
    issue(portfolio.into(billing), "2024-05")
    move(billing, portfolio.contracts[2])
    said = " ".join(billing("reissue", "000003").err.split())
    assert "000005 has no e-invoice" in said and said.count("has no e-invoice") == 1
    for page in console(billing, "/months/2024-05/documents", "/consumer?id=C"):
        assert page.count("No XML: consumer C has neither a gln nor a vat_id") == 3
        assert page.count("reissue the document") == 1


def test_a_cancelled_invoice_stops_being_undelivered_and_a_delivered_one_stays_sent(
    billing, portfolio, server
):
    issue(portfolio.into(billing).configure("mail", **server.settings), "2024-05")
    server.rejected.add(B)
    billing("send", "2024-05", status=1)
    server.rejected.clear()
    for index in (1, 2):
        move(billing, portfolio.contracts[index])
        billing("reissue", f"00000{index + 1}")
    with billing.open() as workspace:
        send_month(workspace, month=Month(2024, 5), retry_undelivered=False)
    assert deliveries(billing) == ["sent", "withheld", *["sent"] * 5]
    assert billing.json("status")["undelivered"] == []
    never_mailed = [one["To"] for one in server.messages if "never mailed" in text(one)]
    assert never_mailed == [B]


@pytest.mark.parametrize(
    ("stage", "reply"),
    [
        ("recipient_reply", "554 5.7.1 <{}>: Relay access denied"),
        ("recipient_reply", "554 5.1.1 <{}>: User unknown in local recipient table"),
        ("data_reply", "554 Message rejected: the sender is not verified"),
    ],
)
def test_a_server_that_refuses_everything_for_days_is_reported_once_and_loses_no_bill(
    billing, portfolio, server, stage, reply
):
    issue(portfolio.into(billing).configure("mail", **server.settings), "2024-05")
    setattr(server, stage, reply)
    said = " ".join(billing("send", "2024-05", status=1).err.split())
    assert said.count("554") == 1 and "000001, 000002, 000003: " in said

    def tick(hours):
        billing("tick", "--now", datetime(2024, 6, 1, 1, tzinfo=UTC) + timedelta(hours=hours))

    for hours in (0, 1, 2, 3, 5, 9, 24):
        tick(hours)
    assert deliveries(billing) == ["pending"] * 3
    setattr(server, stage, None)
    tick(44)
    assert deliveries(billing) == ["sent"] * 3
    assert [one for one in server.recipients if one in (A, B, C)] == [A, B, C]
    told = [one["Subject"] for one in server.messages if one["To"] not in (A, B, C)]
    assert told == ["Billing: mail_documents 2024-05 needs attention"]


def test_an_impossible_domain_fails_only_its_own_bill(billing, portfolio, server):
    portfolio.contracts[0]["email"] = "a@æ_ø.example"
    issue(portfolio.into(billing).configure("mail", **server.settings), "2024-05")
    assert "a@æ_ø.example has a domain" in billing("send", "2024-05", status=1).err
    assert deliveries(billing) == ["rejected", "sent", "sent"]


def test_each_resend_is_a_new_message_with_the_same_files(billing, portfolio, server):
    issue(portfolio.into(billing).configure("mail", **server.settings), "2024-05")
    billing("send", "2024-05")
    billing("send", "2024-05", "--again", "000001")
    billing("send", "2024-05", "--again", "000001")
    copies = [one for one in server.received if one.recipients == [A]]
    assert len({one.message["Message-ID"] for one in copies}) == 3
    files = {path.name: path.read_bytes() for path in billing.folder.glob("out/2024-05/000001-*")}
    assert "000001-A.xml" in files
    assert [one.attachments for one in copies] == [files] * 3
    assert "e-invoice" in text(copies[0].message)


def test_the_console_says_that_written_mail_reached_nobody(billing, portfolio, server):
    issue(portfolio.into(billing), "2024-05")
    billing("send", "2024-05")
    with Site(billing) as site:
        add_user(site.workspace, name="desk", roles=["operations"], password=PASSWORD)

    def pages():
        with Site(billing) as site:
            visitor = site.visitor("desk")
            addresses = ("/months/2024-05/documents", "/consumer?id=C", "/")
            return [words(visitor.get(one)) for one in addresses]

    month, consumer, overview = pages()
    assert "3 mails were only written" in overview
    assert "3 mails were only written to files, and reached nobody. No mail server" in month
    assert "an administrator can set one" in month and "Mail those of" not in month
    assert "1 mail was only written to a file, and reached nobody. No mail server" in consumer
    billing.configure("mail", **server.settings)
    month, *_ = pages()
    assert "Mail those of May 2024 now" in month and "No mail server" not in month
    billing("send", "2024-05", "--written")
    assert not any("nobody" in page for page in pages())


def test_the_cancellation_of_a_written_invoice_says_that_it_was_never_mailed(
    billing, portfolio, server, unprinted
):
    issue(portfolio.into(billing), "2024-05")
    billing("send", "2024-05")
    move(billing.configure("mail", **server.settings), portfolio.contracts[2])
    billing("reissue", "000003")
    billing("send", "2024-05")
    assert "We never mailed you 000003" in text(server.messages[0])
    assert list(server.received[0].attachments) == ["000004-C.pdf"]


def test_a_rejected_resend_leaves_an_invoice_delivered(billing, portfolio, server, unprinted):
    issue(portfolio.into(billing).configure("mail", **server.settings), "2024-05")
    billing("send", "2024-05")
    server.rejected.add(C)
    assert "No such user" in billing("send", "2024-05", "--again", "000003", status=1).err
    server.rejected.clear()
    move(billing, portfolio.contracts[2])
    billing("reissue", "000003")
    billing("send", "2024-05")
    assert deliveries(billing) == ["sent"] * 5
    assert "never mailed" not in text(server.messages[3])
    assert "000004-C.xml" in server.received[3].attachments


def test_a_message_that_is_put_off_holds_up_no_other(billing, portfolio, server, unprinted):
    issue(portfolio.into(billing).configure("mail", **server.settings), "2024-05")
    accept = server.handle_DATA

    async def full(smtp, session, envelope):
        if envelope.rcpt_tos == [A]:
            return "452 4.2.2 Mailbox full"
        return await accept(smtp, session, envelope)

    server.handle_DATA = full
    assert "Mailbox full" in billing("send", "2024-05", status=1).err
    assert deliveries(billing) == ["pending", "sent", "sent"]


def test_an_e_invoice_that_was_written_against_the_rules_is_kept_but_not_mailed(
    billing, portfolio, server, unprinted, monkeypatch
):
    portfolio.contracts[2].update(country="UK", vat_id="GB980780684")
    with monkeypatch.context() as release_1_0:
        release_1_0.setattr("billing.documents.einvoice.ubl.iso_country", str)
        issue(portfolio.into(billing).configure("mail", **server.settings), "2024-05")
        billing("render", "2024-05")
    billing("send", "2024-05")
    assert b">UK<" in (billing.folder / "out/2024-05/000003-C.xml").read_bytes()
    assert "000002-B.xml" in server.received[1].attachments
    assert list(server.received[2].attachments) == ["000003-C.pdf", "000003-C.csv"]
