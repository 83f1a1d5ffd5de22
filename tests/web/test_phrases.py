"""Every fixed word of the web's templates is a phrase, and every phrase has its Danish."""

import re
from functools import cache
from html import unescape

from jinja2 import nodes

from billing.documents.theming.wording import LANGUAGES
from billing.web.language import catalogue
from billing.web.templating import FOLDER, TEMPLATES
from billing.workflow.access.users import ROLES
from billing.workflow.unattended.daily_jobs import BIDDING_JOBS, BILLING_JOBS
from billing.workflow.unattended.gather_digests import MAILING
from billing.workflow.unattended.handlers import HANDLERS
from tests.web.messages.catalogues import COMMAND, catalogues, entry

# The same in every language.
NAMES = {"PDF", "XML", "CSV", "XLSX", "ZIP", "kWh", "MWh", "MB", "UTC", "GLN", "CVR", "FIK"}
SPOKEN = r'\b(?:alt|title|placeholder|aria-label)="([^"]*)"'


@cache
def parsed():
    return [
        (path.relative_to(FOLDER.parent).as_posix(), TEMPLATES.parse(path.read_text("utf-8")))
        for folder in (FOLDER, FOLDER.with_name("portal"))
        for path in sorted(folder.rglob("*.html"))
    ]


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
    lacking = {entry(phrase): name for name, phrase in used if phrase not in danish}
    assert not lacking, "Add to the area's file in templates/web/text/da/:\n" + "\n".join(
        f"{line}  # {name}" for line, name in lacking.items()
    )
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


def test_every_role_and_kind_of_work_has_a_danish_label():
    work = [*(one.stored_as for one in HANDLERS), *(x.name for x in BILLING_JOBS + BIDDING_JOBS)]
    labels = map(TEMPLATES.filters["label"], [*ROLES, *work, MAILING])
    lacking = [entry(one) for one in labels if one not in catalogue("da")]
    assert not lacking, "Add to templates/web/text/da/labels.toml:\n" + "\n".join(lacking)


def test_no_phrase_names_a_command_or_a_path():
    danish = catalogue("da")
    used = {phrase for _, template in parsed() for phrase in phrases(template)}
    assert [one for one in used if COMMAND.search(f"{one} {danish.get(one)}")] == []


def test_no_two_catalogues_translate_one_phrase_differently():
    """Only one of them would be used, on both pages."""
    for language in LANGUAGES:
        first, differing = {}, []
        for name, entries in catalogues(f"{language}/**/*.toml").items():
            for english, own in entries.items():
                other, its = first.setdefault(english.removesuffix("."), (name, own))
                if its.removesuffix(".") != own.removesuffix("."):
                    differing.append(f"{english!r} is {its!r} in {other}, but {own!r} in {name}")
        assert not differing, "Keep one, or reword the English:\n" + "\n".join(differing)
