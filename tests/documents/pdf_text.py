import subprocess
from collections import Counter
from io import BytesIO

from pypdf import PdfReader


def pages_of(pdf):
    """Each page's words, with single plain spaces between them."""
    return [" ".join(page.extract_text().split()) for page in PdfReader(BytesIO(pdf)).pages]


def words_by_page(pdf):
    """In any order: the engines draw the footer at different times."""
    text = subprocess.run(["pdftotext", "-layout", "-", "-"], input=pdf, capture_output=True).stdout
    return [Counter(page.split()) for page in text.decode().split("\f")[:-1]]
