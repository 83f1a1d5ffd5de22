import pytest

from billing.documents.theming.catalogue import Catalogue

DANISH = Catalogue(
    {
        "{}: {*}": "{}: {}",
        "{*}, {*}": "{}, {}",
        "{'} {*}": "{} {}",
        "it is empty.": "den er tom.",
        "is no number": "er ikke et tal",
        "readings": "målinger",
        "prices": "priser",
        "{} is missing.": "{} mangler.",
        "Cause: {*}.": "Årsag: {}.",
        "{} owes {#} since {@}.": "Siden {3} skylder {1} {2}.",
        "Pay {} today.": "Betal {} i dag.",
        "{@} is issued.": "{} er udstedt.",
        "It lasts {#} h": "Det varer {} t.",
        "Run `billing run {}`.": "[Lav et udkast til {1}](/months/{1}).",
    },
    "da",
)


@pytest.mark.parametrize(
    ("english", "danish"),
    [
        ("A1 owes 1,234.50 since 2024-03-05.", "Siden 5. marts 2024 skylder A1 1.234,50."),
        ("2024-05 is issued.", "Maj 2024 er udstedt."),
        ("2024-13 is issued.", "2024-13 er udstedt."),
        ("It lasts 1.5 h.", "Det varer 1,5 t."),
        ("It is empty.", "Den er tom."),
        ("Cause: readings, prices.", "Årsag: målinger, priser."),
        ("a: 'x' is no number.", "a: 'x' er ikke et tal."),
        (
            "Nobody knows this. It is empty.\n\nNor this",
            "Nobody knows this. Den er tom.\n\nNor this",
        ),
        ("", ""),
    ],
)
def test_what_is_known_is_translated_and_the_rest_is_kept(english, danish):
    assert DANISH.plain(english) == danish


@pytest.mark.parametrize(
    ("english", "danish"),
    [
        ("prices is missing.", "prices mangler."),
        ("prices, Hansen & Co", "prices, Hansen & Co"),
        ("Pay Acme Inc. Nord today.", "Betal Acme Inc. Nord i dag."),
        ("'a. It is empty. b' is no number.", "'a. It is empty. b' er ikke et tal."),
        ('"it\'s. It is empty. b" is no number.', '"it\'s. It is empty. b" er ikke et tal.'),
        ("It is empty. Old.csv: it is empty.", "It is empty. Old.csv: den er tom."),
    ],
)
def test_a_users_text_is_copied(english, danish):
    assert DANISH.plain(english) == danish


def test_a_link_is_the_catalogues_and_a_value_cannot_lead_it_elsewhere():
    pieces = DANISH.pieces("[x](/evil) is missing. Run `billing run /a?b`.")
    assert "".join(one.words for one in pieces) == "[x](/evil) mangler. Lav et udkast til /a?b."
    assert {one.link for one in pieces} == {"", "/months/%2Fa%3Fb"}


@pytest.mark.parametrize("part", ["a: ", "a, ", "1,", "'", " '", "a. ", " owes 1", "\0", "\\'"])
def test_a_long_odd_text_comes_back_whole(part):
    for text in (part * (1_900 // len(part)), part * 30_000):
        assert DANISH.plain(text) == text
