import pytest

from billing.cli.commands import COMMANDS
from tests.command_line import Billing
from tests.portfolio import Portfolio, as_csv, contract, set_up


@pytest.mark.parametrize("name", [name for group in COMMANDS.values() for name in group])
def test_each_commands_help_has_an_example(billing, name):
    assert f"billing {name}" in billing(name, "--help").out.split("Example")[1]


@pytest.mark.parametrize(
    "words",
    [
        ("run", "January"),
        ("run", "2024-13"),
        ("run", "2024-03", "--through", "2024-01"),
        ("run", "2024-03", "--reason", "why"),
        ("bid", "2024-02-30"),
        ("tick", "--now", "soon"),
        ("import",),
        ("invoice",),
    ],
)
def test_wrong_usage_exits_with_2(billing, words):
    assert set_up(billing)(*words, status=2).out == ""


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (("import", "nowhere.csv"), "nowhere.csv"),
        (("import", "."), ".: it is not a file"),
        (("run", "2024-01"), "No contract runs in 2024-01"),
        (("bid", "2024-01-01"), "No contract runs on 2024-01-01"),
        (("bid", "9999-12-31"), "Check the year"),
        (("send", "2024-01"), "no issued document"),
        (("fetch", "2024-01"), "No service is set up"),
        (("init",), "a workspace already"),
        (("demo",), "not empty"),
    ],
)
def test_a_refusal_exits_with_1_and_says_why(billing, words, said):
    result = set_up(billing)(*words, status=1)
    assert said in result.err and result.out == ""


def test_outside_a_workspace_nothing_is_made(billing):
    assert "billing init" in billing("status", status=1).err
    assert list(billing.folder.iterdir()) == []


def test_a_new_workspace_asks_for_the_sellers_details(billing):
    billing("init")
    said = billing("status", status=1).err
    assert "facilitator.name is empty" in said and "facilitator.iban is empty" in said


def test_names_are_neither_markup_nor_cut_short(billing):
    name = "[bold]x[/] :smile: <b>Łódź</b> & {{7*7}}"
    path = billing.folder / "consumers.csv"
    path.write_text(as_csv([contract("A", "2024-01-01") | {"name": name}]), encoding="utf-8")
    assert name in set_up(billing)("inspect", path).out


def test_the_demo_leaves_a_database_with_other_data_alone(tmp_path, postgres):
    environ = {"BILLING_DATABASE_URL": postgres.new_database()}
    real = Portfolio("2024-05-01", "2024-05-01").into(Billing(tmp_path / "real", environ))
    trail = real.json("events")["events"]
    assert "leaves it alone" in Billing(tmp_path / "demo", environ)("demo", status=1).err
    assert real.json("events")["events"] == trail


@pytest.mark.parametrize("words", [("--help",), ("status",)])
def test_help_and_status_load_no_heavy_library(billing, words):
    Portfolio(last="2024-05-31").into(billing)
    process = billing.start(*words, environ={"PYTHONPROFILEIMPORTTIME": "1"})
    loaded = {line.split("|")[-1].strip() for line in process.communicate()[1].splitlines()}
    assert process.returncode == 0 and "typer" in loaded
    assert not loaded & {"pandas", "weasyprint", "scipy", "pyarrow", "fastapi", "alembic"}
