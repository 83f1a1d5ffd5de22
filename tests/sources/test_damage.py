"""Files that are cut short, mangled, too large or not meant for us."""

import gzip
import random
from contextlib import suppress

import pytest

from billing.errors import InputError
from billing.sources import limits
from billing.sources.files import read_file
from tests.sources import samples
from tests.sources.samples import DANISH, EVERY_KIND, OWN, as_rows, hourly, values, workbook

FILES = {kind: text.encode() for kind, text in EVERY_KIND.items()} | {
    "utf-16": OWN["readings"].encode("utf-16"),
    "xlsx": workbook(data=as_rows(OWN["readings"])),
}
INSERTS = [*(bytes([byte]) for byte in b'",;\t\n\r\0.-e9<{[\xff\xc3'), b"9" * 30, b"null", b"[]"]


def mangled(data, chance):
    for _ in range(chance.randint(1, 3)):
        at, other = (chance.randrange(len(data) + 1) for _ in range(2))
        piece = chance.choice([b"", chance.choice(INSERTS), chance.randbytes(2), data[other:][:30]])
        data = data[:at] + piece + data[at + chance.choice([0, 1, 1, 5, 40]) :]
    return data


@pytest.mark.parametrize("kind", FILES)
def test_mangled_bytes_are_read_or_refused_for_a_known_cause(read, kind):
    chance, messages = random.Random(kind), []
    for _ in range(60):
        try:
            read(mangled(FILES[kind], chance))
        except InputError as error:
            messages.append(str(error))
    assert len(messages) > 10
    assert [text for text in messages if "unforeseen" in text or not text.isprintable()] == []


@pytest.mark.parametrize("cells", [["120.25"] * 10, ["120.25", "7", "3.5", "480.125"], ["12"]])
@pytest.mark.parametrize("ending", ["\n", ",\r\n"])
def test_a_file_cut_anywhere_never_gives_a_smaller_number_silently(read, cells, ending):
    text = hourly(*cells).replace("\n", ending)
    whole = values(read(text))
    for size in range(len(text) - 50, len(text)):
        with suppress(InputError):
            batch = read(text[:size])
            found = values(batch)
            assert found == whole[: len(found)] or "cut short" in batch.warnings[0]


def test_a_last_number_with_fewer_decimals_than_all_others_is_refused(read, refused):
    text = hourly(*["120.25"] * 10)
    assert read(text[:-1]).warnings == ()
    refused(text[:-2], "row 11", "'120.2'", "cut short", "add a line break")
    refused(text[:-5], "row 11", "'12'", "cut short")
    assert values(read(text[:-5] + "\n"))[-1] == 12_000


@pytest.mark.parametrize("kind", ["energinet.json", "datahub.xml", "utf-16", "xlsx"])
def test_a_structured_file_that_is_cut_short_is_refused(refused, kind):
    refused(FILES[kind][:-9], "damaged")


def test_a_stray_quote_does_not_swallow_rows(refused):
    refused(hourly("1", "X2", "3").replace("X", '"'), "row 3", "quote that is not closed")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "it is empty"),
        (b"metering_point,start,kwh\n", "no values"),
        (b"%PDF-1.7", "a PDF"),
        (b"\xd0\xcf\x11\xe0", "old or password-protected"),
        (gzip.compress(b"start", mtime=0), "Unpack it"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not text"),
        (b"<html><body>Log in</body></html>", "error page"),
        (b"colour,size\nred,2\n", "no known format"),
    ],
)
def test_a_file_of_another_kind_is_named_for_what_it_is(refused, content, cause):
    refused(content, cause)


@pytest.mark.parametrize(
    ("name", "cause"), [("absent.csv", "cannot be opened"), ("", "not a file")]
)
def test_a_path_that_is_no_file(tmp_path, name, cause):
    with pytest.raises(InputError, match=f"^upload: .*{cause}"):
        read_file(tmp_path / name, zone=DANISH, name="upload")


def test_xml_entities_are_never_resolved(refused, tmp_path):
    (beside := tmp_path / "rate.txt").write_text("7.459")
    for source in ('"7.459"', f'SYSTEM "{beside.as_uri()}"'):
        declared = f"<!DOCTYPE x [<!ENTITY rate {source}>]>"
        refused(declared + samples.ECB_XML.replace("7.459", "&rate;"), "entities")


@pytest.mark.parametrize("depth", [40, 100_000])
def test_deep_nesting_is_refused(refused, depth):
    refused("[" * depth + "]" * depth, "nested more than 32")
    refused("<a>" * depth + "</a>" * depth, "nested more than 32")


@pytest.mark.parametrize(
    ("limit", "kind", "cause"),
    [
        ("TEXT_BYTES", "readings", "over the limit"),
        ("DOCUMENT_BYTES", "datahub.json", "for JSON and XML"),
        ("WORKBOOK_BYTES", "xlsx", "unpacks to"),
        ("WORKBOOK_PARTS", "xlsx", "unpacks to"),
        ("SHEET_ROWS", "xlsx", "spans more than"),
        ("COLUMNS", "wide", "more than 1 columns"),
        ("VALUES", "readings", "more than 1 values"),
        ("DISTINCT_TEXTS", "readings", "different values"),
        ("RECORDS", "consumers", "more than 1 rows"),
    ],
)
def test_each_limit_is_enforced(refused, monkeypatch, limit, kind, cause):
    monkeypatch.setattr(limits, limit, 1)
    refused(FILES[kind], cause)


def test_an_endless_line_is_refused(refused):
    refused(hourly("1") + "9" * 3 * limits.LINE_BYTES, "line of more than 4 MB")
