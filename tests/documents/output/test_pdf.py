"""The two engines."""

import subprocess
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

import pytest
from pypdf import PdfReader

from billing.documents.bill.invoice import invoice_pdf
from billing.documents.output.pdf import html_pdf, release_fonts
from billing.documents.theming.theme import Theme
from billing.errors import BillingError
from tests.documents.examples import EXAMPLES, in_danish
from tests.documents.pdf_text import words_by_page
from tests.portfolio import Portfolio

WEASYPRINT, PLUTOPRINT = Theme(), Theme(engine="plutoprint")


@pytest.mark.parametrize("name", [name for name in EXAMPLES if name != "awkward_names"])
def test_both_print_the_same_words_on_the_same_pages(name):
    document = in_danish(EXAMPLES[name]) if len(name) % 2 else EXAMPLES[name]
    pages = words_by_page(invoice_pdf(document, WEASYPRINT))
    assert pages[0]["Fjordlys"]
    assert words_by_page(invoice_pdf(document, PLUTOPRINT)) == pages


def test_a_word_too_long_for_its_line_loses_no_letter():
    def letters(theme):
        pages = words_by_page(invoice_pdf(EXAMPLES["awkward_names"], theme))
        return [Counter("".join(page.elements())) for page in pages]

    assert letters(PLUTOPRINT) == letters(WEASYPRINT)


# Enough documents to fill PlutoPrint's cache of fonts, which it empties after Python has ended.
MANY = """
import sys
from billing.documents.bill.invoice import invoice_pdf
from billing.documents.theming.theme import Theme
from tests.documents.examples import EXAMPLES

for one in [*EXAMPLES.values()] * 6:
    pdf = invoice_pdf(one, Theme(engine="plutoprint"))
sys.stdout.buffer.write(pdf)
"""


def test_plutoprint_gives_the_same_bytes_in_another_process_which_ends_cleanly():
    root = Path(__file__).parents[3]
    other = subprocess.run([sys.executable, "-c", MANY], cwd=root, stdout=subprocess.PIPE)
    assert other.returncode == 0
    assert other.stdout == invoice_pdf([*EXAMPLES.values()][-1], PLUTOPRINT)


def test_without_the_extra_the_remedy_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "billing.documents.output.plutoprint_engine", None)
    release_fonts()
    with pytest.raises(BillingError, match="its extra `fast`, or set the engine to weasyprint"):
        html_pdf("<p>Hello</p>", replace(PLUTOPRINT, logo="none"))


def test_a_lost_pdf_keeps_its_bytes_after_a_change_of_engine(billing, monkeypatch):
    Portfolio(last="2024-05-31").into(billing)
    billing("run", "2024-05", "--approve")
    lost = next((billing.folder / "out/2024-05").glob("*.pdf"))
    issued = lost.read_bytes()
    assert "Pluto" in PdfReader(lost).metadata.creator

    monkeypatch.setattr("billing.cli.months._LARGE_MONTH", 3)
    assert "extra `fast`" not in billing("status").err
    billing.configure("rendering", engine="weasyprint")
    assert "A month of 3 invoices prints many times faster" in billing("status").err
    monkeypatch.setattr("billing.cli.months._LARGE_MONTH", 4)
    assert "extra `fast`" not in billing("status").err

    lost.unlink()
    billing("render", "2024-05")
    assert lost.read_bytes() == issued
    billing("verify")
