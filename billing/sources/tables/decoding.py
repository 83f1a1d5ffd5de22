"""Bytes in whatever encoding a text file was saved in, as UTF-8."""

import codecs
import re
from collections.abc import Iterator
from functools import partial
from typing import BinaryIO

from billing.errors import InputError
from billing.sources.messages import quoted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What a spreadsheet in Denmark means by CSV, CSV (MS-DOS) and CSV (Macintosh).
_CODE_PAGES = ("cp1252", "cp850", "mac_roman")
_UNEXPECTED = re.compile(r"[^\x00-\x7fæøåÆØÅéÉäöüÄÖÜß\u00a0‘’“”–—€]")
# A capital counts only where a word could have it: code page 850's Æ is the ’ of Windows-1252.
# Each pattern starts with its letter, which keeps the search fast.
_CAPITALS = [
    *(re.compile(f"{letter}(?<![a-z].)(?:(?<![A-Z].)|(?![a-z]))") for letter in "ØÅ"),
    re.compile(r"Æ(?<![a-zO].)(?i:(?![mst]\b)[bdfgklmnprstv])"),
]
_APOSTROPHE_OR_AE = re.compile("’(?<=[A-Z]{2}.)")
_STRAY_BYTES = {0xDC00 + n: bytes([n]).decode("cp1252", "replace") for n in range(128, 256)}


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, by the byte-order mark or else by where the zero bytes fall."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:400:2], head[1:400:2]
    if odd.count(0) > 0.8 * len(odd) and 0 not in even:
        return "utf-16-le"
    if even.count(0) > 0.8 * len(even) and 0 not in odd:
        return "utf-16-be"
    return None


def narrow_blocks(file: BinaryIO, size: int) -> Iterator[bytes]:
    """The file without a byte-order mark, in an encoding in which ASCII is itself."""
    head = file.read(400)
    encoding = wide_encoding(head)
    file.seek(len(codecs.BOM_UTF8) if head.startswith(codecs.BOM_UTF8) else 0)
    if encoding is None:
        yield from iter(partial(_to_a_line_end, file, size), b"")
        return
    blocks = iter(partial(file.read, size), b"")
    try:
        yield from (text.encode() for text in codecs.iterdecode(blocks, encoding))
    except UnicodeError as error:
        raise InputError(
            f"it starts as {encoding.upper()} text but is damaged or cut short. Export it again."
        ) from error


def _to_a_line_end(file: BinaryIO, size: int) -> bytes:
    """If one is near. A block that is whole lines need not be cut and joined, which copies it."""
    start = file.tell()
    file.seek(start + size)
    rest = file.readline(size // 8)
    file.seek(start)
    return file.read(size + len(rest))


def as_utf8(lines: bytes, warnings: list[str]) -> bytes:
    if lines.isascii():
        return lines
    try:
        lines.decode()
    except UnicodeDecodeError:
        return _from_code_page(lines, warnings).encode()
    return lines


def _danish_letters(text: str) -> int:
    return sum(map(text.count, "æøå")) + sum(len(form.findall(text)) for form in _CAPITALS)


def _from_code_page(lines: bytes, warnings: list[str]) -> str:
    if lines.decode(errors="ignore").isascii():
        readings = (lines.decode(page, "replace") for page in _CODE_PAGES)
        text = max(readings, key=_danish_letters)
    else:
        text = lines.decode(errors="surrogateescape").translate(_STRAY_BYTES)
    if odd := _UNEXPECTED.search(text) or _APOSTROPHE_OR_AE.search(text):
        around = text[max(odd.start() - 12, 0) : odd.end() + 12]
        warnings.append(
            f"it is not UTF-8, and was read as Western European text. If {quoted(around)} is "
            "misspelt, save it as CSV UTF-8 and import it again."
        )
    return text
