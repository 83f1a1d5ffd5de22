import shutil
from datetime import date, timedelta
from types import SimpleNamespace

import pytest

from tests.command_line import Billing
from tests.portfolio import Portfolio, contract, instants, meter, set_up


@pytest.fixture(scope="session")
def _site(tmp_path_factory):
    portfolio = Portfolio("2024-05-01", "2024-06-30")
    portfolio.contracts = [
        contract("A", "2024-05-01", metering_points=f"{meter('A')} {meter('B')}"),
        contract("C", "2024-05-01", "2024-05-09", language="da"),
        contract("D", "2024-05-10", metering_points=meter("C")),
    ]
    del portfolio.kwh["P"]
    files = portfolio.files()
    del files["forecast.csv"]
    billing = set_up(Billing(tmp_path_factory.mktemp("tariffs"))).configure(
        "market", currency="DKK"
    )
    days = (date(2024, 4, 25) + timedelta(n) for n in range(70))
    rates = {day: f"7.4{day.day:02}1" for day in days}
    files["rates.csv"] = "Date,DKK\n" + "".join(f"{day},{rate}\n" for day, rate in rates.items())
    for name, text in files.items():
        billing.import_text(text, name)

    def kwh(name, first="2024-05-01", last="2024-05-31"):
        return {start: portfolio.kwh[name][start] for start in instants(first, last)}

    return SimpleNamespace(folder=billing.folder, kwh=kwh, rates=rates, files=files)


@pytest.fixture
def given(_site):
    return _site


@pytest.fixture
def pool(_site, tmp_path, unprinted):
    """May and June 2024 in kroner. A has the meters A and B; D takes over C's on 10 May."""
    return Billing(shutil.copytree(_site.folder, tmp_path / "pool"))
