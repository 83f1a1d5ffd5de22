import smtplib
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from decimal import Decimal as D

import pytest

from billing.errors import BillingError, ServiceError
from billing.workflow.payments.propose_reminders import propose_reminders
from billing.workflow.payments.send_reminders import send_reminders
from billing.workflow.unattended.due_work import tick
from tests.bank_files import Line, camt
from tests.documents.pdf_text import pages_of
from tests.standins.smtp import MailServer

START, DUE = "2024-06-01", "2024-06-24"


def only_b_is_late(books, through=DUE):
    a, _, c = books.totals
    books.bank(Line(START, a, "000001"), Line(START, c, "000003"), days=(START, through))


def proposed(books, day=DUE):
    with books.on(day) as workspace:
        return {one.reminder.consumer_id: one for one in propose_reminders(workspace).proposals}


def send(books, day=DUE, **options):
    with books.on(day) as workspace:
        return send_reminders(workspace, **options)


@pytest.fixture
def server():
    with MailServer(security="none") as running:
        yield running


def mailing(books, server):
    return books.configure("mail", host="127.0.0.1", port=server.port, security="none")


def reminded(server):
    return [one["To"] for one in server.messages if "ykker" in one["Subject"].lower()]


def test_a_reminder_is_mailed_once_in_the_consumers_language(books, server):
    only_b_is_late(mailing(books, server))
    assert proposed(books, "2024-06-23") == {}
    [path] = send(books).mailed
    with pytest.raises(BillingError, match="No reminder is ready"):
        send(books)
    [mail] = server.messages
    assert (mail["To"], mail["Subject"]) == ("b@example.com", "Rykker fra Test Power ApS")
    [pdf] = (one.get_content() for one in mail.iter_attachments())
    assert pdf == (books.folder / path).read_bytes()
    owed = f"{books.totals[1]:,}".translate(str.maketrans(",.", ".,"))
    for words in (pages_of(pdf)[0], mail.get_body().get_content()):
        assert "000002" in words and owed in words and "4. juli 2024" in words
    assert books.owed()["B"] == books.totals[1]


def test_nobody_is_reminded_on_missing_or_stale_bank_data(books):
    assert "No bank statement" in proposed(books)["A"].holds[0]
    books.bank(Line(DUE, 5, "000001"), message="054")
    assert "No bank statement" in proposed(books)["A"].holds[0]
    books.bank(days=(START, "2024-06-19"))
    assert "end on 2024-06-19" in proposed(books)["A"].holds[0]
    books.bank(Line(DUE, 5, "000001"), opening=80)
    assert "covers 2024-06-20 to 2024-06-23" in proposed(books)["A"].holds[0]
    with pytest.raises(BillingError, match="is held"):
        send(books, consumer_ids=["A"])
    books.bank(Line("2024-06-20", 80, "000001"))
    assert proposed(books)["A"].holds == ()


def test_nobody_is_reminded_whose_payment_may_be_unmatched(books):
    def held():
        return [key for key, one in proposed(books).items() if one.holds]

    books.bank(Line(DUE, books.totals[1], "El"), days=(START, DUE))
    assert held() == ["B"]
    books.bank(Line(DUE, 12, "?"), message="054")
    assert held() == ["A", "B", "C"]
    [anybodys] = (one["id"] for one in books.unmatched() if not one["suggestions"])
    books("set-aside", anybodys, "--reason", "The bank's interest")
    assert held() == ["B"]


def test_what_was_seen_is_what_is_sent(books):
    only_b_is_late(books)
    seen = proposed(books)["B"].digest
    books.bank(Line(DUE, 5, "000002"), message="054")
    with pytest.raises(BillingError, match="have changed"):
        send(books, digest=seen)


def test_a_payment_that_comes_during_the_run_stops_its_reminder(books, server, unprinted):
    mailing(books, server).bank(days=(START, DUE))
    (path := books.folder / "late.xml").write_text(camt([Line(DUE, books.totals[1], "000002")]))
    server.before_accepting = lambda: books("import", path)
    send(books)
    assert [one["To"] for one in server.messages] == ["a@example.com", "c@example.com"]


def test_charges_keep_to_the_law_and_reach_the_journal(books, unprinted):
    books.configure("reminders", fee=13.1, compensation=40, interest=True)
    only_b_is_late(books, "2024-08-30")
    assert "lending rate on 2024-01-01" in proposed(books)["B"].holds[0]
    with (books.folder / "billing.toml").open("a") as file:
        file.write('lending_rates = { "2024-01-01" = 0.0375, "2024-07-01" = 0.035 }\n')
    for day, due in [(DUE, 1), ("2024-07-03", 0), ("2024-07-04", 1), ("2024-07-14", 1)]:
        assert len(proposed(books, day)) == due
        if due:
            send(books, day)
    assert proposed(books, "2024-08-30") == {}

    b = books.totals[1]
    day_rates = (7 * D("0.1175"), 6 * D("0.1175") + 4 * D("0.115"), 10 * D("0.115"))
    interest = sum(round(b * rates / 366, 2) for rates in day_rates)
    booked = books.booked()
    assert (booked["4320"], booked["4310"]) == (D("-79.30"), -interest)
    assert booked["5600"] == books.owed()["B"] == b + D("79.30") + interest

    books("write-off", "000002-C1", "--reason", "Goodwill")
    books.bank(Line("2024-08-31", b + D("39.30") + interest, "000002"))
    assert books.json("balances")["balances"][1]["open"] == [] and books.problems() == ()


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ({"fee": 13.11}, "13.10 EUR"),
        ({"compensation": 41}, "40.63 EUR"),
        ({"days_between": 9}, "days_between"),
        ({"most": 4}, "most"),
    ],
)
def test_settings_beyond_the_law_are_refused(books, setting, words):
    assert words in books.configure("reminders", **setting)("balances", status=1).err


def test_one_that_the_server_refuses_costs_nothing_and_is_proposed_again(books, server, unprinted):
    only_b_is_late(mailing(books, server).configure("reminders", fee=10))
    server.deferred.add("b@example.com")
    assert "put off" in send(books).problems[0] and books.owed()["B"] == books.totals[1]
    server.deferred.clear()
    send(books)
    assert reminded(server) == ["b@example.com"] and books.owed()["B"] == books.totals[1] + 10


def test_one_that_the_server_may_have_taken_is_not_sent_again(
    books, server, unprinted, monkeypatch
):
    only_b_is_late(mailing(books, server))
    data = smtplib.SMTP.data

    def answer_is_lost(connection, message):
        data(connection, message)
        connection.close()
        return connection.noop()

    monkeypatch.setattr(smtplib.SMTP, "data", answer_is_lost)
    with pytest.raises(ServiceError, match="may have been sent"):
        send(books)
    assert proposed(books) == {} and reminded(server) == ["b@example.com"]


def test_two_senders_mail_each_reminder_once(new_books, server, unprinted):
    books = mailing(new_books(), server)
    books.bank(days=(START, DUE))

    def sender(_):
        with suppress(BillingError):
            return len(send(books).mailed)
        return 0

    with ThreadPoolExecutor(2) as pool:
        assert sum(pool.map(sender, range(2))) == 3
    assert sorted(one["To"][0] for one in server.messages) == ["a", "b", "c"]


def test_the_scheduler_asks_finance_unless_told_to_send(books, server, unprinted):
    def ticked(day):
        with books.on(day) as workspace:
            tick(workspace)
        return sum("Reminders wait" in one["Subject"] for one in server.messages), reminded(server)

    mailing(books, server)
    assert ticked("2024-06-25") == (0, [])
    only_b_is_late(books, "2024-06-26")
    assert ticked("2024-06-26") == ticked("2024-06-27") == (1, [])
    books.configure("reminders", auto_send=True)
    assert ticked("2024-06-28") == ticked("2024-06-29") == (1, ["b@example.com"])


def test_the_scheduler_builds_on_no_reminder_that_reached_nobody(books, server, unprinted):
    only_b_is_late(books.configure("reminders", auto_send=True), "2024-07-20")
    with books.on(DUE) as workspace:
        tick(workspace)
    assert books.json("show", "2024-05")["documents"][1]["delivery"] == "written"
    assert proposed(books)["B"].attempt == 1
    send(books)
    assert proposed(books, "2024-07-20")["B"].cautions == ()
    assert proposed(mailing(books, server), "2024-07-20")["B"].cautions == (
        "Never mailed to them: 000002.",
        f"The reminder of {DUE} was only written to a file.",
    )


def test_a_balance_that_jumps_overnight_holds_reminders(books):
    books.bank(days=(START, "2024-06-19"))
    books.bank(days=("2024-06-20", DUE), opening=80)
    assert "covers 2024-06-19 to 2024-06-20" in proposed(books)["A"].holds[0]
    books.bank(Line("2024-06-19", 80, "000001"))
    assert proposed(books)["A"].holds == ()


def test_a_statement_that_does_not_add_up_is_no_ground_for_a_reminder(books):
    (path := books.folder / "short.xml").write_text(camt([], days=(START, DUE), off_by=80))
    books("import", "--as-is", path)
    assert proposed(books)["A"].holds


def test_a_chance_figure_in_an_unmatched_payment_clears_nobody(books):
    books.bank(Line(DUE, 500, "El 3. kvartal"), days=(START, DUE))
    assert [key for key, one in proposed(books).items() if one.holds] == ["A", "B", "C"]
