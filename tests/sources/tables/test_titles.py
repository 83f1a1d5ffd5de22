import pytest

from tests.sources.samples import OWN, A, content, values

FILES = OWN | {
    "quarters": f"start,{A}\n2024-01-15 00:00,1\n2024-01-15 00:15,2\n",
    "hours": f"start,{A}\n" + "".join(f"2024-01-15 0{n}:00,1\n" for n in range(4)),
    "wide in kWh": f"start,{A} (kWh)\n2024-01-15 00:00,1\n",
    "unit column": f"meter,start,value,unit\n{A},2024-01-15 00:00,1,kWh\n",
    "prices in EUR": "area,start,day_ahead (EUR/MWh)\nDK1,2024-01-15 00:00,1\n",
}


@pytest.mark.parametrize(
    ("kind", "title", "word", "remedy"),
    [
        ("prices", "Priser i DKK/MWh", "DKK", "convert"),
        ("prices", "Spotpris øre/kWh", "øre", "convert"),
        ("prices", "Priser DKK Mølle ApS", "DKK", "convert"),
        ("prices", "EUR/kWh", "kWh", "convert"),
        ("prices", "Prisprognose", "prognose", "import those"),
        ("charges", "Priser i øre/kWh", "øre", "convert"),
        ("charges", "Tariffer pr. MWh", "MWh", "convert"),
        ("charges", "Priser inkl. moms", "inkl. moms", "convert"),
        ("consumers", "Prices per kWh", "kWh", "convert"),
        ("totals", "Beløb i t.kr.", "t.kr", "convert"),
        ("wide", "Forecast", "Forecast", "forecast_kwh"),
        ("wide", "Bud_marts", "Bud", "bid_kwh"),
        ("readings", "Produktionsprognose", "prognose", "forecast_kwh"),
        ("wide", "Priser i DKK/MWh", "Priser", "energy"),
        ("wide", "Forbrug i GWh", "GWh", "energy"),
        ("quarters", "Effekt i kW", "kW", "energy"),
        ("quarters", "Mølle ApS marts 2025 kW", "kW", "energy"),
        ("hours", "Load (MW)", "MW", "energy"),
    ],
)
def test_a_title_that_contradicts_the_reading_is_refused(refused, kind, title, word, remedy):
    refused(f"{title}\n{FILES[kind]}", f"says '{word}'", remedy)


@pytest.mark.parametrize(
    ("kind", "title", "word"),
    [
        ("readings", "Forbrug i MWh", "MWh"),
        ("wide in kWh", "Forbrug i MWh", "MWh"),
        ("unit column", "Forbrug i MWh", "MWh"),
        ("prices in EUR", "Omregnet fra DKK", "DKK"),
        ("bids", "From the forecast", "forecast"),
        ("hours", "Effekt i kW", "kW"),
        ("quarters", "Solpark 5 MW", "MW"),
        ("wide", "Nordic Forecast ApS", "Forecast"),
        ("charges", "Priser i DKK", "DKK"),
    ],
)
def test_a_title_that_is_outranked_or_in_doubt_gives_a_warning(read, kind, title, word):
    batch = read(f"{title}\n{FILES[kind]}")
    assert content(batch) == content(read(FILES[kind]))
    assert [f"says '{word}'" in warning for warning in batch.warnings] == [True]


@pytest.mark.parametrize("kind", OWN)
def test_a_harmless_title_gives_no_warning(read, kind):
    agreeing = {
        "readings": "Readings in kWh",
        "wide": "Målt forbrug (kWh)",
        "forecast": "Production forecast",
        "bids": "Bids, kWh",
        "prices": "Priser i EUR/MWh, bidding zone DK1",
        "charges": "Priser pr. kWh ekskl. moms",
    }
    titles = f"Øresund Kraft A/S\nExport 13-03-2025 for Europe\n{agreeing.get(kind, '')}\n"
    batch = read(titles + OWN[kind])
    assert (content(batch), batch.warnings) == (content(read(OWN[kind])), ())


@pytest.mark.parametrize("title", ["Forbrug_MWh", "ForbrugMWh", "Forbrug i megawatt-timer"])
def test_a_title_gives_the_unit_of_columns_that_have_none(read, title):
    assert values(read(f"{title}\n{FILES['quarters']}")) == [1_000_000, 2_000_000]
