import time
from datetime import UTC, datetime

import pytest

from billing.documents.mail.messages import notice_message
from billing.documents.mail.smtp import AddressDeferred, AddressRejected, Mailer
from billing.errors import BillingError, InputError, ServiceError
from billing.settings.schema import Mail
from tests.standins.smtp import MailServer

LOGIN = ("billing", "correct horse")


def note(recipient="a@example.com", **more):
    return notice_message(
        subject="Udkast på 5 €",
        paragraphs=["Første.", ".", "Sidste."],
        sender="billing@example.com",
        recipient=recipient,
        key=recipient,
        now=datetime(2024, 11, 6, tzinfo=UTC),
        **more,
    )


def mailer(server, password="", **changed):
    settings = Mail(**server.settings | changed)
    return Mailer(settings, password=password, workspace=server.ca_file.parent)


@pytest.fixture
def server():
    with MailServer() as running:
        yield running


@pytest.mark.parametrize("security", ["starttls", "tls"])
def test_a_message_arrives_whole_and_encrypted_after_a_login(security):
    with MailServer(security=security, login=LOGIN) as server, mailer(server, LOGIN[1]) as post:
        post.send(note())
    [got] = server.received
    assert (got.sender, got.recipients) == ("billing@example.com", ["a@example.com"])
    assert got.encrypted
    assert got.message["Subject"] == "Udkast på 5 €"
    assert got.message.get_content().split() == ["Første.", ".", "Sidste."]


@pytest.mark.parametrize("security", ["starttls", "tls"])
@pytest.mark.parametrize(
    ("name", "changed"), [("127.0.0.1", {"ca_file": ""}), ("other.example", {})]
)
def test_an_unknown_authority_or_another_name_gets_nothing(security, name, changed):
    with (
        MailServer(security=security, certified_for=name) as server,
        pytest.raises(ServiceError, match=r"certificate .* cannot be trusted"),
    ):
        mailer(server, **changed).send(note())
    assert server.received == []


def test_a_server_without_starttls_is_not_used_in_the_clear_unless_asked():
    with MailServer(security="none") as server:
        with pytest.raises(ServiceError, match="STARTTLS"):
            mailer(server, security="starttls").send(note())
        assert server.received == []
        with mailer(server) as post:
            post.send(note())
    assert [one.encrypted for one in server.received] == [False]


def test_a_refused_address_leaves_the_connection_good_for_the_next(server):
    server.rejected.add("gone@example.com")
    server.deferred.add("full@example.com")
    with mailer(server) as post:
        with pytest.raises(AddressRejected, match=r"gone@example.com \(550 5.1.1 No such user"):
            post.send(note("gone@example.com"))
        with pytest.raises(ServiceError, match=r"451 .* Try again later"):
            post.send(note("full@example.com"))
        post.send(note())
    assert server.recipients == ["a@example.com"]


@pytest.mark.parametrize(
    ("reply", "kind"),
    [
        ("552 Big", BillingError),
        ("452 4.2.2 Mailbox full", AddressDeferred),
        ("421 Closing", ServiceError),
        ("554 Your account has been disabled", BillingError),
        ("554 5.2.1 Account disabled", BillingError),
        ("550 5.1.1 <a@example.com> User unknown", AddressRejected),
    ],
)
def test_a_refused_message_is_told_from_a_server_that_cannot_take_any(server, reply, kind):
    server.data_reply = reply
    with mailer(server) as post, pytest.raises(BillingError, match=reply) as raised:
        post.send(note())
    assert raised.type is kind


def test_an_outage_fails_the_message_and_the_next_connects_again(server):
    with mailer(server) as post:
        post.send(note("1@example.com"))
        server.stop()
        with pytest.raises(ServiceError, match="Check that it is running"):
            post.send(note("2@example.com"))
        server.start()
        post.send(note("3@example.com"))
        server.stop()
        server.start()
        post.send(note("4@example.com"))
    assert server.recipients == ["1@example.com", "3@example.com", "4@example.com"]


@pytest.mark.parametrize(("changed", "code"), [({}, "535"), ({"username": ""}, "530")])
def test_a_failed_login_is_not_blamed_on_the_address_and_keeps_the_password(changed, code):
    with (
        MailServer(login=LOGIN) as server,
        mailer(server, "wrong secret", **changed) as post,
        pytest.raises(ServiceError, match=code) as raised,
    ):
        post.send(note())
    assert "wrong secret" not in str(raised.value)


@pytest.mark.parametrize(
    ("changed", "words"),
    [
        ({"host": ""}, "no mail server is set"),
        ({"username": "me", "security": "none"}, "never sent unencrypted"),
        ({"username": "me"}, "needs a password"),
        ({"ca_file": "absent.pem"}, 'ca_file "absent.pem"'),
    ],
)
def test_unusable_settings_are_named(server, changed, words):
    with pytest.raises(InputError, match=words):
        mailer(server, **changed).send(note())


@pytest.mark.parametrize(
    ("reply", "final"),
    [
        ("550 5.1.1 <{}>: Recipient address rejected: User unknown in relay recipient table", True),
        ("556 5.1.10 Domain does not accept mail", True),
        ("550 5.2.1 The account is disabled", True),
        ("550 No such user here", True),
        ("550 Unrouteable address", True),
        ("550 5.5.0 Requested action not taken: mailbox unavailable", True),
        ("550 <{}> unknown user", True),
        ("554 5.7.1 <{}>: Relay access denied", False),
        ("550 relay not permitted", False),
        ("550 5.7.1 Mailbox unavailable", False),
        ("550 Mailbox unavailable. Unable to relay", False),
        ("553 5.1.8 <billing@example.com>: Sender address rejected: Domain not found", False),
        ("550 5.1.0 <billing@example.com>: Sender address rejected: User unknown", False),
        ("550 5.1.1 <billing@example.com>: Sender address rejected: User unknown", False),
        ("550 5.1.1 <billing@example.com>: User unknown", False),
        ("550 5.2.1 Sender account disabled", False),
        ("550 5.1.1 Relay access denied", False),
        ("550 Your account has been disabled", False),
        ("550 Invalid user name or password", False),
        ("552 5.2.2 Mailbox full", False),
        ("554 Transaction failed", False),
    ],
)
def test_the_address_is_blamed_only_where_the_server_blames_it(server, reply, final):
    server.recipient_reply = reply
    with mailer(server) as post, pytest.raises(BillingError, match=reply[:3]) as raised:
        post.send(note("sender@example.com"))
    assert (raised.type is AddressRejected) == final


def test_a_message_over_the_announced_size_is_no_fault_of_the_whole_server(server):
    server.size_limit = 2000
    with mailer(server) as post:
        with pytest.raises(BillingError, match="552") as raised:
            post.send(note("big@example.com", attachments={"big.csv": b"1" * 2000}))
        post.send(note())
    assert raised.type is BillingError
    assert server.recipients == ["a@example.com"]


def test_acceptance_may_take_longer_than_connecting(monkeypatch):
    monkeypatch.setattr("billing.documents.mail.smtp._TIMEOUT_SECONDS", 1)
    with MailServer(security="none") as server, mailer(server) as post:
        server.before_accepting = lambda: time.sleep(1.2)
        post.send(note())
    assert server.recipients == ["a@example.com"]


@pytest.mark.parametrize(
    ("written", "sent"),
    [("faß.example", "xn--fa-hia.example"), ("Bücher.example", "xn--bcher-kva.example")],
)
def test_a_domain_is_encoded_by_idna_2008(server, written, sent):
    with mailer(server) as post:
        post.send(note(f"a@{written}"))
    assert server.recipients == [f"a@{sent}"]
