"""Reads the phrases in templates/text/LANGUAGE.toml, a workspace's over the built-in ones."""

import tomllib
from difflib import get_close_matches
from functools import lru_cache

from billing.assets import TEMPLATES
from billing.documents.theming.wording import PLACEHOLDER, Wording
from billing.errors import InputError


@lru_cache(maxsize=8)
def load_wording(language: str, override: str = "") -> Wording:
    """Raises InputError for a phrase or placeholder that the built-in file does not have."""
    name = f"text/{language}.toml"
    phrases = _flat(tomllib.loads((TEMPLATES / name).read_text("utf-8")))
    try:
        own = _flat(tomllib.loads(override))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"templates/{name}: {error}. Correct the file, or remove it.") from None
    for key, phrase in own.items():
        if key not in phrases:
            near = get_close_matches(key, phrases, 1, 0)[0]
            raise InputError(f"templates/{name}: there is no phrase {key}. Did you mean {near}?")
        known = PLACEHOLDER.findall(phrases[key])
        if unknown := set(PLACEHOLDER.findall(phrase)) - set(known):
            raise InputError(
                f"templates/{name}: the phrase {key} has no placeholder {{{min(unknown)}}}. "
                f"It can use: {', '.join(known) or 'none'}."
            )
    return Wording(language, phrases | own)


def _flat(table: dict[str, object], prefix: str = "") -> dict[str, str]:
    phrases: dict[str, str] = {}
    for key, value in table.items():
        if isinstance(value, dict):
            phrases |= _flat(value, f"{prefix}{key}.")
        else:
            phrases[prefix + key] = str(value)
    return phrases
