"""Sentences made in Python, as the console shows them: translated, and naming no command."""

import re

from markupsafe import Markup, escape

from billing.web.language import catalogue

# A consumers file, as `as_rows` writes it: each row has a cell with its start.
_ROWS = re.compile(r"\n(consumer_id,.*(?:\n.*,\d{4}-\d\d-\d\d,.*)+)\n?")


def plain_message(words: str, language: str) -> str:
    return catalogue(language).get(words, words)


def message(words: str, language: str) -> Markup:
    """A message is written for a terminal too, with `commands` and rows to import in it."""
    rows = Markup('<code class="rows" tabindex="0">{}</code>')
    parts = enumerate(_ROWS.split(plain_message(words, language)))
    return Markup().join(rows.format(one) if i % 2 else _with_commands(one) for i, one in parts)


def _with_commands(words: str) -> Markup:
    parts = words.split("`")
    if len(parts) % 2 == 0:
        return escape(words)
    marked = (
        Markup("<code>{}</code>").format(one) if i % 2 else one for i, one in enumerate(parts)
    )
    return Markup().join(marked)
