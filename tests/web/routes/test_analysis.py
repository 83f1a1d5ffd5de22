from decimal import Decimal

from tests.documents.pdf_text import pages_of
from tests.web.visiting import words

PERIOD = "?first=2024-04&last=2024-05"


def test_a_comparison_has_the_commands_figures_its_charts_and_its_pdf(site):
    viewer = site.visitor("viewer")
    assert "<svg" not in viewer.page("/analysis").text
    page, pdf = viewer.page(f"/analysis{PERIOD}"), viewer.get(f"/analysis/comparison.pdf{PERIOD}")
    assert not (site.workspace.out / "compare").exists()
    printed = site.billing.json("compare", "2024-04", "--through", "2024-05")
    for key in "ABC":
        row = (Decimal(one["allocation"][key]) for one in printed["mechanisms"].values())
        assert " ".join(f"{one:,}".replace("-", "−") for one in row) in words(page)
    assert page.text.count("<svg") >= 4
    assert "The present setting, " in words(page) and "_" not in words(page)
    assert f"{Decimal(printed['portfolio_cost']):,}" in pages_of(pdf.content)[0]
    danish = words(viewer.page(f"/analysis{PERIOD}&q=consumer+b&lang=da"))
    assert "Bedste gruppe" in danish and "Consumer B" in danish and "Consumer A" not in danish

    for query, expected in {
        "?first=May": "is not a month",
        "?first=2000-01&last=2024-05": "at most 120 months",
        "?first=2023-01&last=2023-01": "2023",
        "/what-if?month=2023-01": "no draft yet",
    }.items():
        found = viewer.page(f"/analysis{query}{'&' if '?' in query else '?'}lang=en")
        assert expected in words(found) and "<svg" not in found.text
    chart = viewer.page("/analysis/what-if?month=2024-04&mechanism=flat_rate&grade=1").text
    assert chart.partition("<svg")[2].partition("</svg>")[0].count("Consumer ") == 3
