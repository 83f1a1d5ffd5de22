"""The console's catalogues, file by file."""

import json
import re
import tomllib
from functools import cache

from billing.assets import TEMPLATES

TEXT = TEMPLATES / "web/text"
COMMAND = re.compile(
    r"`|--[a-z]|billing\.toml|\[[a-z_.]+\](?!\()|the command|kommando"
    r"|\b(out|inbox|docs|templates|srv)/"
)


@cache
def catalogues(pattern):
    return {
        path.relative_to(TEXT).as_posix(): tomllib.loads(path.read_text("utf-8"))
        for path in sorted(TEXT.glob(pattern))
    }


def entries(pattern):
    return {key: words for one in catalogues(pattern).values() for key, words in one.items()}


def entry(english):
    """The line to add to a catalogue."""
    return f'{json.dumps(english, ensure_ascii=False)} = "…"'
