"""Every fixed word of the web's templates is a phrase, and every phrase has its Danish."""

import re
from html import unescape

from jinja2 import nodes

from billing.web.language import catalogue
from billing.web.templating import FOLDER, TEMPLATES

# The same in every language.
NAMES = {"PDF", "XML", "CSV", "XLSX", "ZIP", "kWh", "MWh", "MB", "UTC", "GLN", "CVR", "FIK"}
SPOKEN = r'\b(?:alt|title|placeholder|aria-label)="([^"]*)"'


def parsed():
    for path in sorted(FOLDER.rglob("*.html")):
        if "_(" in (source := path.read_text("utf-8")):
            yield path.relative_to(FOLDER).as_posix(), TEMPLATES.parse(source)


def phrases(template):
    for call in template.find_all(nodes.Call):
        places = {"_": slice(1), "n_": slice(1, 3)}.get(getattr(call.node, "name", ""))
        for argument in call.args[places] if places else ():
            assert isinstance(argument, nodes.Const), f"line {call.lineno}: not a fixed phrase"
            yield argument.value


def test_every_phrase_has_danish_with_the_same_gaps_and_markup():
    def shape(text):
        return text.count("{"), sorted(re.findall("<[^>]*>", text))

    danish = catalogue("da")
    used = [(name, phrase) for name, template in parsed() for phrase in phrases(template)]
    assert len(used) > 20
    assert [one for one in used if one[1] not in danish] == []
    assert [one for one in used if shape(one[1]) != shape(danish[one[1]])] == []


def test_no_template_has_words_outside_its_phrases():
    bare = {}
    for name, template in parsed():
        fixed = " ".join(one.data for one in template.find_all(nodes.TemplateData))
        fixed = re.sub(r"<(code|pre)\b.*?</\1>", "", fixed, flags=re.S)
        text = " ".join([re.sub("<[^>]*>", " ", fixed), *re.findall(SPOKEN, fixed)])
        if words := set(re.findall(r"[^\W\d]{2,}", unescape(text))) - NAMES:
            bare[name] = words
    assert bare == {}
