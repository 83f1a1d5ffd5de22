import re
from decimal import Decimal
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from billing.assets import TEMPLATES
from billing.settings import Settings
from billing.settings.editing import edited, readable
from billing.settings.fields import explanations, setting_fields
from billing.settings.loading import parse_settings, setting_names
from tests.portfolio import SETTINGS, meter

NEW = (TEMPLATES / "billing.toml").read_text("utf-8")
FIELDS = {one.name: one for fields in setting_fields().values() for one in fields}


def typed_into(text, typed):
    changes = {}
    for name, value in typed.items():
        changes |= FIELDS[name].changes(value, parse_settings(text))
    return edited(text, changes)


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_a_setting_comes_in_and_goes_out_on_its_own_line(ending):
    text = NEW.replace("\n", ending)
    typed = {"mail.security": "tls", "services.eloverblik": "true"}
    written = typed_into(text, typed | {"services.eloverblik.api": "customer"})
    assert written == (
        text.replace('# security = "starttls"', 'security = "tls"')
        .replace("# [services.eloverblik]", "[services.eloverblik]")
        .replace('# api = "third_party"', 'api = "customer"')
    )
    assert typed_into(written, {"services.eloverblik": ""}) == (
        written.replace("[services.eloverblik]", "# [services.eloverblik]").replace(
            'api = "customer"', '# api = "customer"'
        )
    )


@pytest.mark.parametrize(
    "text",
    [NEW, "", 'accounts.vat_codes = { "0.1" = "A" }\nservices = { ecb = {} }\nmail.host = "a"\n'],
    ids=["new", "empty", "dotted and inline"],
)
def test_every_shape_of_value_is_written_into_any_layout(text):
    typed = {
        "plants": f"{meter('P')} = solar",
        "accounts.vat_codes": "0.25 = S\n0 = 007",
        "reminders.lending_rates": "2024-01-01 = 0.0375",
        "reminders.interest": "true",
        "services.ecb": "true",
        "services.ecb.seconds_before_retry": "0,5",
        "mail.port": "25",
        "mail.username": 'a"b\\ # c',
    }
    written = typed_into(text, typed)
    table = parse_settings(written)
    assert {name: FIELDS[name].text(table) for name in typed} == typed | {
        "services.ecb.seconds_before_retry": "0.5"
    }
    read = Settings.model_validate(table | {"facilitator": parse_settings(SETTINGS)["facilitator"]})
    assert read.accounts.vat_codes == {Decimal("0.25"): "S", 0: "007"}
    assert all(comment in written for comment in re.findall(r"(?<=  )# .*", text))
    emptied = parse_settings(typed_into(written, {"plants": "", "services.ecb": ""}))
    assert not emptied.get("plants") and not emptied.get("services")


@settings(max_examples=60)
@given(st.integers(0, len(SETTINGS)), st.text("\"'[]{}=.,#\\\n\r\0a", min_size=1, max_size=4))
def test_a_damaged_file_becomes_readable_by_comments_alone(at, damage):
    damaged = SETTINGS[:at] + damage + SETTINGS[at:]
    text, numbers = readable(damaged)
    parse_settings(text)
    for number, (old, new) in enumerate(zip(damaged.split("\n"), text.split("\n"), strict=True), 1):
        assert new.strip("\r") == "# " * (number in numbers) + re.sub("[\0\r]", "", old)


def test_every_setting_has_a_field_and_its_words_in_each_language():
    names = set(setting_names(Settings))
    assert FIELDS.keys() | setting_fields().keys() == names
    english, danish = explanations("en"), explanations("da")
    assert names - english.keys() == set(), "explain it in templates/settings/"
    assert {key: len(one) for key, one in danish.items()} == {
        key: len(one) for key, one in english.items()
    }


def test_the_manual_explains_each_setting_in_the_words_of_its_form():
    manual = (Path(__file__).parents[2] / "docs/settings.md").read_text("utf-8")
    plain = re.sub(r"\[([^\]]*)\]\(.*?\)", r"\1", manual).replace("`", "").replace("\n", " ")
    # A cell of a table ends without a full stop.
    words = {name: one[-1].removesuffix(".") for name, one in explanations("en").items()}
    assert [name for name in setting_names(Settings) if words[name] not in plain] == []
