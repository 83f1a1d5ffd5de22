import re
from dataclasses import replace
from datetime import UTC, datetime
from email import message_from_bytes, policy

import pytest

from billing.documents.mail.messages import bill_message
from billing.documents.theming.theme import Theme
from billing.errors import InputError
from tests.documents.examples import BUYER, EXAMPLES, MARKUP, SELLER, document, in_danish

FILES = {"1042.pdf": b"%PDF\x00\xff", "1042.xml": b"<a/>", "1042.csv": b"a,b\r\n"}


def mailed(one, attachments=FILES, **more):
    """As it is read on arrival."""
    now = datetime(2024, 11, 6, tzinfo=UTC)
    raw = bill_message(one, Theme(), sender="", attachments=attachments, now=now, **more).as_bytes()
    assert raw.isascii()
    return message_from_bytes(raw, policy=policy.default)


def body(message, kind):
    return message.get_body([kind]).get_content()


def test_a_bill_is_mailed_in_the_buyers_language_with_its_files():
    message = mailed(in_danish(EXAMPLES["kroner"]))
    assert message["Subject"] == "Faktura F-1234 fra Fjordlys Energi ApS: El for oktober 2024"
    assert message["To"] == "accounts@mejeri.example"
    assert "Til betaling: 31.200,68 DKK" in body(message, "plain")
    assert "+71<000000000012344+12345678<" in body(message, "plain")
    assert "+71&lt;000000000012344+12345678&lt;" in body(message, "html")
    files = {one.get_filename(): one.get_payload(decode=True) for one in message.iter_attachments()}
    assert files == FILES


@pytest.mark.parametrize("kind", ["plain", "html"])
def test_a_credit_note_says_why_and_asks_for_nothing(kind):
    text = body(mailed(EXAMPLES["correction"], {"1077.pdf": b""}), kind)
    assert "This corrects no. 1042" in text
    assert "215.44" in text
    assert "IBAN" not in text
    assert "CSV" not in text


PAYMENT = r"Amount due|Pay by|IBAN|\+71|quote|your credit|We owe"


@pytest.mark.parametrize("kind", ["plain", "html"])
@pytest.mark.parametrize("name", ["cancellation", "cancelled_credit"])
def test_a_cancellation_neither_demands_nor_promises_payment(name, kind):
    text = body(mailed(EXAMPLES[name]), kind)
    assert "Set against 1042" in text and "A replacement follows" in text
    assert not re.findall(PAYMENT, text)


@pytest.mark.parametrize("kind", ["plain", "html"])
@pytest.mark.parametrize("name", ["kroner", "correction", "provisional"])
def test_a_cancelled_document_is_mailed_as_such(name, kind):
    message = mailed(EXAMPLES[name], cancelled_by="2001")
    assert message["Subject"].startswith("Cancelled by 2001, do not pay: ")
    assert "Cancelled by 2001, do not pay" in body(message, kind)
    assert not re.findall(PAYMENT, body(message, kind))
    assert message["Message-ID"] != mailed(EXAMPLES[name])["Message-ID"]


@pytest.mark.parametrize(
    "name",
    [
        "A\r\nBcc: other@example.com",
        "A\u2028Bcc: other@example.com",
        "=?utf-8?q?A=0D=0ABcc:_other@example.com?=",
        'Æ" <other@example.com>, "' + "long name, " * 12,
    ],
)
def test_a_name_cannot_add_a_header_or_an_address(name):
    message = mailed(document(seller=replace(SELLER, name=name), buyer=replace(BUYER, name=name)))
    assert message.keys() == mailed(document()).keys()
    assert [one.addr_spec for one in message["From"].addresses] == [SELLER.email]


def test_markup_in_a_name_is_text():
    message = mailed(document(buyer=replace(BUYER, name=MARKUP)))
    assert f"Dear {MARKUP}," in body(message, "plain")
    assert "&lt;b&gt;Łódź&lt;/b&gt; &amp; {{7*7}}" in body(message, "html")


@pytest.mark.parametrize("address", ["", "a@example.com\nBcc: b@example.com", "a@x.dk, b@x.dk"])
def test_anything_but_one_address_is_refused(address):
    with pytest.raises(InputError):
        mailed(document(buyer=replace(BUYER, email=address)))


def test_a_document_always_has_the_same_message_id_and_no_other_has():
    first, again, other = (mailed(document(number=n))["Message-ID"] for n in ("1", "1", "2"))
    assert first == again != other
