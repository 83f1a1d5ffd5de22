"""No result depends on the process's time zone or locale, or on the database's."""

import json

from tests.command_line import Billing
from tests.portfolio import DANISH, Portfolio, meter, set_up

FAR_AWAY = {
    "TZ": "Pacific/Chatham",
    "LC_ALL": "C",
    "LANG": "tr_TR.ISO-8859-9",
    "PYTHONUTF8": "0",
    "PYTHONCOERCECLOCALE": "0",
    "PYTHONHASHSEED": "7",
    "PGTZ": "America/St_Johns",
}


def bill(billing, environ):
    portfolio = Portfolio("2024-10-25", "2024-10-29")
    portfolio.contracts[0]["consumer_id"], portfolio.contracts[1]["consumer_id"] = "ærø", "i"
    files = portfolio.write(billing.folder / "given")
    local = "".join(
        f"{meter('C')},{start.astimezone(DANISH):%Y-%m-%d %H:%M},{kwh}\n"
        for start, kwh in portfolio.kwh["C"].items()
    )
    (billing.folder / "given/readings-C.csv").write_text("metering_point,start,kwh\n" + local)
    set_up(billing)
    for words in (("import", *files), ("run", "2024-10", "--approve", "--json")):
        process = billing.start(*words, environ=environ)
        out, err = process.communicate()
        assert process.returncode == 0, err
    [shown] = json.loads(out)["months"]
    # Only the moments at which the two were approved may differ.
    del shown["approval"]
    for document in shown["documents"]:
        del document["issued_on"]
    return shown, {p.name: p.read_bytes() for p in (billing.folder / "out").rglob("*.csv")}


def test_the_same_bills_come_out(tmp_path, postgres):
    url = postgres.new_database()
    name = url.split("?")[0].rsplit("/", 1)[1]
    for setting in ("timezone = 'Asia/Kathmandu'", "datestyle = 'ISO, DMY'"):
        postgres.execute(f"ALTER DATABASE {name} SET {setting}")
    here = bill(Billing(tmp_path / "here"), {"TZ": "UTC"})
    assert here[0]["intervals"] == 745 and len(here[1]) == 3
    assert bill(Billing(tmp_path / "there", {"BILLING_DATABASE_URL": url}), FAR_AWAY) == here
