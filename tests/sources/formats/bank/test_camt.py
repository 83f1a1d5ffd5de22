import csv
from decimal import Decimal as D

import pytest

from billing.sources import limits
from tests.bank_files import Line, camt

DAY = "2024-11-25"
ONE = camt([Line(DAY, 100, "Faktura 12")])


def test_the_real_samples_read_as_expected(shared, billing):
    folder = shared / "formats/bank"
    expected = list(csv.DictReader((folder / "expected.csv").read_text().splitlines()))
    found = [
        {"file": name, "net": str(D(one["credits"]) - D(one["debits"]))}
        | {key: str(value) for key, value in one.items()}
        for name in dict.fromkeys(row["file"] for row in expected)
        for options in [["--as-is"] * name.startswith("unbalanced")]
        for one in billing.json("inspect", folder / name, *options)["statements"]
    ]
    assert found == expected and len(found) == 5


def test_the_unbalanced_sample_is_refused_with_the_difference(shared, refused):
    content = (shared / "formats/bank/unbalanced-053-v08.xml").read_bytes()
    refused(content, "1793.30", "563.25", "difference of 1230.05")


def test_a_reversal_keeps_its_sign_and_a_flipped_one_is_noticed(shared, read, refused):
    text = (shared / "formats/bank/ing-053-v02.xml").read_text("utf-8")
    [statement] = read(text).statements
    assert sum(one.amount for one in statement.entries) == D("605.00")
    before, mark, after = text.partition("<RvslInd>true")
    refused("CRDT".join(before.rsplit("DBIT", 1)) + mark + after, "difference of -60.00")


@pytest.mark.parametrize("message", ["053", "054"])
@pytest.mark.parametrize("version", range(2, 9))
def test_each_version_gives_the_booked_entries_in_their_parts(read, message, version):
    parts = Line(DAY, 30, "one", name="Ærø & Søn"), Line(DAY, 70, reference="000000000000125")
    lines = [Line(DAY, 100, parts=parts), Line(DAY, "-0.50"), Line(DAY, 9, status="PDNG")]
    batch = read(camt(lines, message=message, version=version))
    assert [one[:4] for entry in batch.statements[0].entries for one in entry.transfers] == [
        (30, "", "one", "Ærø & Søn"),
        (70, "000000000000125", "", ""),
        (D("-0.50"), "", "", ""),
    ]
    assert "not booked yet were left out: 1" in batch.warnings[0]


def test_parts_that_do_not_sum_leave_the_batch_whole(read):
    batch = read(camt([Line(DAY, 100, parts=(Line(DAY, 30, "a"), Line(DAY, 71, "b")))]))
    [entry] = batch.statements[0].entries
    assert entry.unsplit and [one.amount for one in entry.transfers] == [100]
    assert "do not sum" in batch.warnings[0]


def test_a_namespace_prefix_or_another_encoding_changes_nothing(read):
    head, body = ONE.split("\n")
    prefixed = body.replace("<", "<c:").replace("<c:/", "</c:").replace("xmlns", "xmlns:c")
    for content in (f"{head}<!-- from the bank -->{prefixed}", ONE.encode("utf-16")):
        assert read(content).statements == read(ONE).statements


def test_a_number_that_is_cut_by_the_end_of_a_line_is_joined(read):
    lines = "Betaling for el, vedr. faktura 0000</Ustrd><Ustrd>12</Ustrd><Ustrd>tak"
    [entry] = read(ONE.replace("Faktura 12", lines)).statements[0].entries
    assert entry.transfers[0].text == "Betaling for el, vedr. faktura 000012 tak"


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("</Document>", "", "cut short"),
        ("\n", '<!DOCTYPE d [<!ENTITY a "b">]>', "entities"),
        ("\n", '<!-- a --><!DOCTYPE d [<!ENTITY a "b">]><!-- b -->', "entities"),
        ("053.001.02", "053.001.13", "camt.053.001.13, and only"),
        ("053.001.02", "052.001.02", "camt.052.001.02, and only"),
        ("100.00</Amt><CdtDbtInd>CRDT</CdtDbtInd><Sts>", "1e2</Amt><Sts>", "entry 1: the amount"),
        ("CRDT</CdtDbtInd><Sts>", "C</CdtDbtInd><Sts>", "not CRDT or DBIT"),
        ("<Sts>BOOK</Sts>", "", "no status"),
        (f"<BookgDt><Dt>{DAY}", "<BookgDt><Dt>2024-13-01", "not a date"),
        ("IBAN>", "X>", "names no account"),
    ],
)
def test_bad_input_is_refused(refused, old, new, words):
    assert old in ONE
    refused(ONE.replace(old, new), words)


def test_a_file_past_the_limit_is_refused_unread(tmp_path, billing):
    with (path := tmp_path / "large.xml").open("wb") as file:
        file.write(ONE.encode())
        file.truncate(limits.DOCUMENT_BYTES + 1)
    assert "over the limit of 200 MB" in billing("inspect", path, status=1).err
