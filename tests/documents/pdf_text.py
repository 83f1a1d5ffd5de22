from io import BytesIO

from pypdf import PdfReader


def pages_of(pdf):
    """Each page's words, with single plain spaces between them."""
    return [" ".join(page.extract_text().split()) for page in PdfReader(BytesIO(pdf)).pages]
