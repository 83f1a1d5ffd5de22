"""The language that a visitor reads, and the catalogue of its phrases."""

import tomllib
from functools import cache

from babel import negotiate_locale
from fastapi import Request, Response

from billing import assets
from billing.documents.theming.wording import LANGUAGES

_COOKIE, _A_YEAR = "billing_language", 365 * 24 * 3600


@cache
def catalogue(language: str) -> dict[str, str]:
    """By the English: all of templates/web/text/LANGUAGE/*.toml."""
    paths = sorted((assets.TEMPLATES / "web/text" / language).glob("*.toml"))
    files = (tomllib.loads(path.read_text("utf-8")) for path in paths)
    return {english: own for entries in files for english, own in entries.items()}


def language_of(request: Request, otherwise: str = "") -> str:
    """The one chosen with `?lang=`, now or earlier; else `otherwise`; else the browser's."""
    chosen = (request.query_params.get("lang"), request.cookies.get(_COOKIE), otherwise)
    accepted = request.headers.get("accept-language", "")[:200].split(",")
    preferred = [one.partition(";")[0].strip().lower() for one in accepted]
    browsers = negotiate_locale(preferred, LANGUAGES, sep="-", aliases={})
    return next((one for one in (*chosen, browsers) if one in LANGUAGES), "en")


def remember_language(request: Request, response: Response) -> None:
    if (chosen := request.query_params.get("lang", "")) in LANGUAGES:
        response.set_cookie(_COOKIE, chosen, max_age=_A_YEAR, httponly=True, samesite="lax")
