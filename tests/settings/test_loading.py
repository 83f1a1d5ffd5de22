import re
import tomllib

import pytest

from billing.assets import TEMPLATES
from billing.errors import InputError
from billing.settings import Settings, load_settings
from billing.settings.schema import Services
from tests.portfolio import SETTINGS


def load(folder, text, encoding="utf-8"):
    (folder / "billing.toml").write_bytes(text.encode(encoding))
    return load_settings(folder)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_as_notepad_saves_it(tmp_path, encoding):
    saved = load(tmp_path, SETTINGS.replace("\n", "\r\n"), encoding)
    assert saved.facilitator.address == "Prøvevej 1"


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("opening_rate", "opening_rte", "Did you mean imbalance.opening_rate?"),
        ("workers = 1", "vat_rate = 0.2", "Did you mean invoice.vat_rate?"),
        ("[imbalance]", "[imbalanse]", "Did you mean imbalance?"),
        ("0.8", "80", "individualization_grade = '80' should be less than or equal to 1"),
        ("0.8", "0,8", "decimal point"),
        ("0.8", "nan", "individualization_grade"),
        ("DK99100001", "DK99100002", "facilitator.vat_id"),
        ("12345", "12346", "facilitator.iban"),
        ("opening_rate = 1.5", 'mechanism = "shaply"', "use one of"),
        ("opening_rate = 1.5", 'mechanism = "vcg"\non_unstable = "repair"', "budget-balanced"),
        ("opening_rate = 1.5", "leaving_cost = -0.1", "usually 0.1 to 2 in EUR"),
        ("opening_rate = 1.5", "leaving_cost = 1e6", "is not from 0 to 1,000"),
        ("opening_rate = 1.5", "leaving_cost = nan", "leaving_cost"),
        ("opening_rate = 1.5", 'socialized = "real"', "'expected' or 'actual'"),
        ("workers = 1", '[market]\ntime_zone = "Copenhagen"', "like Europe/Copenhagen"),
        ("workers = 1", '[schedule]\nbid_at = "12:30"', "gate closes at 12:00"),
        ("workers = 1", "[schedule]\nfetch_at = 6", 'like "06:30"'),
        ("workers = 1", '[console]\npublic_address = "example.com"', "is no web address"),
    ],
)
def test_a_wrong_setting_is_named(tmp_path, old, new, said):
    with pytest.raises(InputError, match=re.escape(said)):
        load(tmp_path, SETTINGS.replace(old, new))


def test_the_defaults_that_a_new_workspace_shows_are_the_real_ones():
    text = (TEMPLATES / "billing.toml").read_text(encoding="utf-8")
    shown = tomllib.loads(re.sub(r"(?m)^# (?=\w+ = |\[)", "", text))
    shown["facilitator"] |= tomllib.loads(SETTINGS)["facilitator"]
    defaults = Settings(facilitator=tomllib.loads(SETTINGS)["facilitator"])
    services = Services(energi_data_service={}, eloverblik={}, ecb={})
    assert Settings.model_validate(shown | {"plants": {}}) == defaults.model_copy(
        update={"services": services}
    )
