from dataclasses import replace
from io import BytesIO

import pytest
from PIL import Image
from pypdf import PdfReader

from billing.documents.bill.invoice import invoice_html, invoice_pdf
from billing.documents.output.pdf import template_pdf
from billing.documents.theming.theme import load_theme
from billing.errors import InputError
from tests.documents.examples import EXAMPLES
from tests.documents.pdf_text import pages_of
from tests.standins import Ecb

SHORT = EXAMPLES["never_supplied"]
SVG = '<svg xmlns="http://www.w3.org/2000/svg" width="90" height="20">{}</svg>'


def theme_with(folder, files, logo=""):
    for name, content in files.items():
        path = folder / "templates" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return load_theme(folder, logo)


def picture(size=(40, 10), kind="png"):
    Image.new("RGB", size, "red").save(saved := BytesIO(), kind)
    return saved.getvalue()


def test_a_workspace_changes_a_block_a_phrase_the_style_and_the_logo(tmp_path):
    files = {
        "invoice.html": '{% extends "builtin/invoice.html" %}{% block terms %}'
        '<p>Terms for {{ document.consumer_id }}</p><img src="seal.png">{% endblock %}',
        "text/en.toml": '[pay]\nnothing = "Keep your money"',
        "custom.css": "h1 { text-transform: uppercase }",
        "seal.png": picture(),
        "logo.png": picture((3040, 380)),
    }
    pdf = invoice_pdf(SHORT, theme_with(tmp_path, files, "templates/logo.png"))
    [page] = pages_of(pdf)
    assert all(text in page for text in ("Terms for C007", "Keep your money", "CREDIT NOTE"))
    images = PdfReader(BytesIO(pdf)).pages[0].images
    assert {one.image.size for one in images} == {(40, 10), (760, 95)}


def test_a_logo_can_be_jpeg_or_svg(tmp_path):
    (tmp_path / "logo.jpg").write_bytes(picture(kind="jpeg"))
    assert load_theme(tmp_path, "logo.jpg").logo.startswith("data:image/jpeg")
    (tmp_path / "logo.svg").write_text(SVG.format('<text y="15">Wordmark</text>'))
    assert "Wordmark" in pages_of(invoice_pdf(SHORT, load_theme(tmp_path, "logo.svg")))[0]


@pytest.mark.parametrize("engine", ["weasyprint", "plutoprint"])
def test_nothing_is_fetched_from_the_network_or_from_outside_the_folder(tmp_path, engine):
    (tmp_path / "outside.png").write_bytes(picture())
    (tmp_path / "outside.css").write_text('p::after { content: "LEAKED" }')
    with Ecb() as server:
        home = server.toml().split('"')[1]
        page = "".join(
            f'<link rel="stylesheet" href="{base}/outside.css"><style>@import "{base}/outside.css";'
            f'</style><link rel="attachment" href="{base}/outside.css">'
            f'<img src="{base}/outside.png">' + SVG.format(f'<image href="{base}/outside.png"/>')
            for base in (home, tmp_path.as_uri(), tmp_path, "..", "%2e%2e", f"builtin/{tmp_path}")
        )
        theme = theme_with(
            tmp_path,
            {"page.html": f'{page}<p>Kept</p><img src="inside.png">'}
            | {"inside.png": picture((7, 7))},
        )
        pdf = template_pdf(replace(theme, engine=engine), "page.html")
        assert home.startswith("http://127.0.0.1:")
        assert server.requests == []
    reader = PdfReader(BytesIO(pdf))
    assert pages_of(pdf) == ["Kept"]
    assert [one.image.size for one in reader.pages[0].images] == [(7, 7)]
    assert not reader.attachments


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"invoice.html": "fine\n{% if %}"}, "templates/invoice.html, line 2: Expected"),
        ({"invoice.html": "\n\n{{ document.totl }}"}, "invoice.html, line 3: .* 'totl'"),
        ({"invoice.html": '{% include "../billing.toml" %}'}, "no template ../billing.toml"),
        ({"invoice.html": "{{ document.__class__.__name__ }}"}, "unsafe"),
        ({"invoice.html": b"\n\xe6"}, "line 2: not UTF-8"),
        ({"text/da.toml": '[pay]\nnothin = "x"'}, "Did you mean pay.nothing"),
        ({"text/en.toml": '[pay]\nby = "{date}"'}, "no placeholder {date}. It can use: day"),
        ({"text/en.toml": "[pay"}, "templates/text/en.toml: .*Correct the file"),
    ],
)
def test_a_broken_override_is_named(tmp_path, files, words):
    (tmp_path / "billing.toml").write_text("private")
    with pytest.raises(InputError, match=words):
        invoice_html(SHORT, theme_with(tmp_path, files))


def test_a_link_out_of_the_folder_is_refused(tmp_path):
    (tmp_path / "templates").mkdir()
    (tmp_path / "private").write_text("private")
    (tmp_path / "templates/custom.css").symlink_to(tmp_path / "private")
    with pytest.raises(InputError, match="links to a file outside"):
        load_theme(tmp_path, "")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (None, "does not exist"),
        (b"", "is not an image"),
        (b"%PDF-1.7", "is not an image"),
        (picture()[:50], "is not an image"),
        (picture(kind="jpeg")[:-9], "is not an image"),
        (bytes(10_000_001), "is too large"),
    ],
    ids=["absent", "empty", "pdf", "cut png", "cut jpeg", "large"],
)
def test_an_unusable_logo_is_refused(tmp_path, content, words):
    if content is not None:
        (tmp_path / "logo.png").write_bytes(content)
    with pytest.raises(InputError, match=f'"logo.png" {words}'):
        load_theme(tmp_path, "logo.png")
