"""Every link in a catalogue leads to a page, and to the same one in each language."""

import re

from billing.settings.fields import setting_fields
from tests.web.messages.catalogues import entries

SETTINGS = "/admin/settings/"
LINK = re.compile(r'(?:\]\(|href=")(/[^)"]*)')


def places(words):
    return set(LINK.findall(re.sub(r"\{\d?\}", "{}", words)))


def test_a_remedy_leads_to_the_same_pages_in_danish():
    danish = entries("da/**/*.toml")
    for key, words in entries("en/*.toml").items():
        if re.search("[a-z]", key):
            assert key in danish, f"Add to templates/web/text/da/remedies.toml: {key}"
            assert places(danish[key]) == places(words), key


def test_every_link_leads_to_a_page(empty_site):
    both = [*entries("en/*.toml").values(), *entries("da/**/*.toml").values()]
    links = {link.replace("{}", "2024-05") for words in both for link in places(words)}
    assert len(links) > 10
    # A page that exists asks a stranger to sign in; any other address is not found.
    stranger = empty_site.visitor(None)
    assert stranger.get("/data/nothing").status_code == 404
    assert [link for link in links if stranger.get(link).status_code != 303] == []
    tables = {link.removeprefix(SETTINGS) for link in links if link.startswith(SETTINGS)}
    assert tables <= setting_fields().keys()
