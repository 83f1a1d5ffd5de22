"""Sentences made in Python, as the console shows them: translated, and naming no command."""

from collections.abc import Iterable
from functools import cache
from itertools import groupby

from markupsafe import Markup, escape

from billing.documents.theming.catalogue import ROWS, Catalogue, Piece, message_entries


@cache
def message_catalogue(language: str) -> Catalogue:
    return Catalogue(message_entries(language), language)


def message(words: str, language: str) -> Markup:
    """With each remedy's link. Whatever is copied from the words is escaped."""
    rows = Markup('<code class="rows" tabindex="0">{}</code>')
    return Markup().join(
        rows.format(part) if index % 2 else _linked(message_catalogue(language).pieces(part))
        for index, part in enumerate(ROWS.split(words))
    )


def plain_message(words: str, language: str) -> str:
    """For mail and attributes, where a link is only its words."""
    parts = ROWS.split(words)
    parts[::2] = map(message_catalogue(language).plain, parts[::2])
    return "\n".join(filter(None, parts))


def _linked(pieces: Iterable[Piece]) -> Markup:
    runs = (
        (link, "".join(piece.words for piece in run))
        for link, run in groupby(pieces, lambda piece: piece.link)
    )
    anchor = Markup('<a href="{}">{}</a>')
    return Markup().join(anchor.format(*run) if run[0] else escape(run[1]) for run in runs)
