from decimal import Decimal

from tests.web.visiting import words

PAGE = "/analysis/backtest?first=2024-04&last=2024-05"


def shown(*amounts):
    return " ".join(f"{Decimal(one):,}".replace("-", "−") for one in amounts)


def test_the_page_has_the_commands_figures_for_the_pool_and_for_a_consumer(site):
    viewer = site.visitor("viewer")
    assert "<svg" not in viewer.page("/analysis/backtest").text
    page = viewer.page(f"{PAGE}&consumer=B")
    assert "<svg" in page.text and not (site.workspace.out / "backtest").exists()
    both = site.billing.json("backtest", "2024-04", "--through", "2024-05")["strategies"].values()
    text = words(page)
    for key in ("portfolio_cost", "perfect_demand", "perfect_production"):
        assert shown(*(one[key] for one in both)) in text
    for key in "ABC":
        assert shown(*(one["consumers"][key]["allocation"] for one in both)) in text
    may = [one["months"]["2024-05"] for one in both]
    assert f"May 2024 {shown(*(one['portfolio_cost'] for one in may))}" in text
    assert f"May 2024 {shown(*(one['consumers']['B']['allocation'] for one in may))}" in text
    more = len(list(both)[1]["paying_more"])
    assert f"Would have paid more {more} of 3 consumers" in text

    danish = words(viewer.page(f"{PAGE}&q=consumer+b&consumer=nobody&lang=da"))
    assert "Andel: Indlært" in danish and "Consumer B" in danish and "Consumer A" not in danish
    for first, expected in {"May": "is not a month", "2023-01": "No contract runs"}.items():
        found = viewer.page(f"/analysis/backtest?first={first}&lang=en")
        assert expected in words(found) and "<svg" not in found.text
