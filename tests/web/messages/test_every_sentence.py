"""Every sentence that the console could show has Danish, and names no command there."""

import re
from collections import defaultdict
from functools import cache
from pathlib import Path

import pytest

import billing
from billing.documents.theming.catalogue import message_entries
from billing.web.messages import message_catalogue
from tests.web.messages.catalogues import COMMAND, catalogues, entries, entry
from tests.web.messages.sentences import GAP, sentences

SOURCE = Path(billing.__file__).parent

NEVER_SHOWN = (
    # For a terminal or a programmer.
    *("cli/", "deprecated/", "json_models/", "scheduler", "web/api/", "web/serving"),
    *("game/adjustments", "game/arrays", "game/game", "game/grades"),
    *("settlement/ledger/draft_digest", "store/copy_database", "store/schema"),
    *("workflow/admin/backup", "workflow/admin/create_workspace", "workflow/admin/demo"),
    *("store/inputs/extract", "workflow/api_access/operations", "workflow/chunks/chunk_cache"),
    # For the log: the portal's error pages have words of their own.
    *(
        "web/portal/documents",
        "web/portal/sign_in",
    ),
    *("workflow/portal/billed_months", "workflow/portal/own_documents"),
    # For a file or a mail.
    *("documents/einvoice/issued_phrases", "documents/reconciliation/report_"),
    *("documents/output/weasyprint_engine", "documents/theming/wording"),
    *("workflow/inputs/example_files", "workflow/payments/sample_statement"),
    "workflow/unattended/notices",
)
NOT_MESSAGES = re.compile(
    # Keys, headers, and a status's next command.
    r"(bill|notice|reminder|invoice|Bearer)( \0)+|\0 asc|what if|any user|sign-in refused"
    r"|default-src .*|attachment; .*|.* add @allow|billing (import FILE\.\.\.|\0 \0|\w+ \0( --.*)?)"
    # Words that are looked for in files.
    r"|yyyy-.*|xmlns.*|too many pixels|cut short|a0\d .*|z utc .*|ces?t \w+|i alt|grand total"
    r"|Delivery \w+|O\w+shore Wind|Day-ahead Price .*|.*\]wh"
    # The test mail, and the note in a month's zip.
    r"|Billing: test mail|Mail from \0 works\.|\0 sent this\.|These files are not made yet.*"
)
NAMES = re.compile(
    r"Eloverblik|Energinet|Energi Data Service|Data[Hh]ub\w*|ebIX|\S+\.(toml|xml)|[kM]Wh|camt"
)
ANY_GAP = re.compile(r"\{[#@'*%\d]?\}")
ADVICE = (
    "Fill in each translation. In a key, write {#} for a number, {@} for a day or month, and {*} "
    "for more of our words (CONTRIBUTING.md). If the console never shows the sentence, add it to "
    f"NEVER_SHOWN or NOT_MESSAGES in tests/web/messages/{Path(__file__).name}."
)
# Where a sentence's Danish goes, by the first of these that its module's path holds.
DANISH_FILES = {
    "backtest": "backtest",
    "portal": "portal",
    "api": "messages/other_programs",
    "webhook": "messages/other_programs",
    "payment": "payments",
    "routes/admin": "admin",
    "web/": "frame",
    "sources/services": "messages/services",
    "sources/": "messages/files",
    "inputs/": "messages/imports",
    "settlement/": "messages/findings",
    "delivery/": "messages/services",
    "unattended/": "messages/services",
    "settings/": "messages/workspace",
    "admin/": "messages/workspace",
    "": "messages/months",
}


@pytest.fixture(scope="module")
def shown():
    found = {}
    for path in sorted(SOURCE.rglob("*.py")):
        if not (name := path.relative_to(SOURCE).as_posix()).startswith(NEVER_SHOWN):
            for line, sentence in sentences(path.read_text("utf-8")):
                if not NOT_MESSAGES.fullmatch(sentence):
                    found[sentence] = f"billing/{name}:{line}"
    assert len(found) > 1000
    return found


@cache
def translating(sentence):
    """The entries that put it in Danish; None if some of it stays in English.

    A part that is glued to other words counts if an entry has all of its words.
    """
    pieces = message_catalogue("da").pieces(sentence.replace(GAP, "0"))
    copied = NAMES.sub("", " ".join(one.words for one in pieces if not one.entry))
    if not re.search("[a-z]{2}", copied):
        return {one.entry for one in pieces}
    fixed = re.sub(r"^\0: |:( \0)+\.?$|^[;,] |,$|, …", "", sentence.replace(f"'{GAP}'", GAP))
    within = re.compile(".+".join(map(re.escape, fixed.split(GAP))))
    return set(filter(within.search, message_entries("da"))) or None


def to_add(lacking):
    """From (catalogue, sentence, where it is said), the lines to paste into each catalogue."""
    lines = defaultdict(list)
    for name, sentence, at in lacking:
        key = sentence.replace(f"'{GAP}'", "{'}").replace(GAP, "{}")
        lines[f"\nAdd to templates/web/text/{name}.toml:"].append(f"{entry(key)}  # {at}")
    return "\n".join([ADVICE, *(line for head, own in lines.items() for line in (head, *own))])


def test_every_sentence_has_danish(shown):
    lacking = [
        ("da/" + next(name for part, name in DANISH_FILES.items() if part in at), one, at)
        for one, at in shown.items()
        if not translating(one)
    ]
    if lacking:
        pytest.fail(f"These sentences have no Danish. {to_add(lacking)}", pytrace=False)


def test_no_sentence_names_a_command_or_a_path(shown):
    naming = [
        (f"{language}/remedies", one, at)
        for language in ("en", "da")
        for one, at in shown.items()
        if COMMAND.search(message_catalogue(language).plain(one.replace(GAP, "0")))
    ]
    if naming:
        what = "Say what to do in the console instead, with a link like [Imports](/data/imports)."
        pytest.fail(f"These name a command or a path. {what} {to_add(naming)}", pytrace=False)


def test_no_translation_names_a_command_or_a_path():
    """Also of sentences that only an earlier release made."""
    assert [words for words in entries("en/*.toml").values() if COMMAND.search(words)] == []
    assert [words for words in message_entries("da").values() if COMMAND.search(words)] == []


def test_a_translation_takes_only_gaps_that_its_key_has():
    for language in ("en", "da"):
        for key, words in message_entries(language).items():
            numbered = map(int, re.findall(r"\{(\d)\}", words))
            assert max([words.count("{}"), *numbered]) <= len(ANY_GAP.findall(key)), key


def test_every_entry_is_used(shown):
    used = {key for one in shown for key in translating(one) or ()}
    source = "\n".join([*shown, *(path.read_text("utf-8") for path in SOURCE.rglob("*.py"))])

    def could_be_glued(key):
        parts = ANY_GAP.split(key) if key.endswith(".") else re.findall(r"\w+", key)
        return all(part.strip(" .,;:()/s") in source for part in parts)

    unused = [
        f"templates/web/text/{name}: {key}"
        for name, keys in (catalogues("*/remedies.toml") | catalogues("*/messages/*.toml")).items()
        if Path(name).stem not in ("libraries", "release_1_0")
        for key in keys
        if key not in used and not could_be_glued(key)
    ]
    if unused:
        what = "Remove them, or move them to release_1_0.toml if that release stored the sentence:"
        pytest.fail("\n".join([f"No sentence uses these entries. {what}", *unused]), pytrace=False)
