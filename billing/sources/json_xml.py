"""JSON and XML, parsed within limits into the same plain dicts and lists."""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from billing.errors import InputError
from billing.sources import limits
from billing.sources.batch import Batch
from billing.sources.messages import quoted
from billing.sources.tables.decoding import as_utf8, wide_encoding
from billing.sources.tables.table import Heading, Table, as_columns, typed

_TOO_DEEP = f"it is nested more than {limits.NESTING} levels deep, which no known format is."


@dataclass(frozen=True, slots=True)
class DocumentFormat:
    recognises: Callable[[Any], bool]
    read: Callable[[Any], Batch]


def check_size(size: int) -> None:
    if size > limits.DOCUMENT_BYTES:
        raise InputError(
            f"it is over the limit of {limits.DOCUMENT_BYTES // limits.MB} MB for JSON and XML. "
            "Export a shorter period, or CSV."
        )


def decoded(data: bytes) -> str:
    """By what the bytes are: an editor that saves XML anew leaves its declaration as it was."""
    if encoding := wide_encoding(data[:400]):
        return data.decode(encoding, "replace").lstrip()
    return as_utf8(data, []).decode("utf-8-sig").lstrip()


def parse_json(data: bytes) -> Any:
    try:
        document = json.loads(decoded(data), object_pairs_hook=_without_repeats)
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except ValueError as error:
        raise InputError(
            f"it is JSON that is damaged or cut short ({error}). Download it again."
        ) from error
    level = [document]
    for _ in range(limits.NESTING):
        inner = (one.values() if isinstance(one, dict) else one for one in level)
        level = [value for values in inner for value in values if isinstance(value, dict | list)]
    if level:
        raise InputError(_TOO_DEEP)
    return document


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        for name, value in pairs:
            if value != fields[name]:
                raise InputError(
                    f"the field {quoted(name)} is given twice in one object. Keep one."
                )
    return fields


def parse_xml(data: bytes) -> Any:
    """An element is a dict of its attributes, its children and its text as `value`.

    Names lose their namespace, and children of one name are a list.
    """
    check_size(len(data))
    parser = DefusedXMLParser(target=_Builder(), forbid_dtd=True)
    try:
        parser.feed(decoded(data))
        return parser.close()
    except DefusedXmlException as error:
        raise InputError(
            "it has a DOCTYPE or XML entities, which are never read. Use the original message."
        ) from error
    except ParseError as error:
        raise InputError(
            f"it is XML that is damaged or cut short ({error}). Download it again."
        ) from error


class _Builder:
    def __init__(self) -> None:
        self._open: list[dict[str, Any]] = [{}]

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if len(self._open) > limits.NESTING:
            raise InputError(_TOO_DEEP)
        element: dict[str, Any] = {f"@{name}": value for name, value in attributes.items()}
        name = re.sub(r"^\{.*\}", "", tag)
        self._open[-1].setdefault("<value>" if name == "value" else name, []).append(element)
        self._open.append(element)

    def data(self, text: str) -> None:
        if "value" in self._open[-1] or text.strip():
            self._open[-1].setdefault("value", []).append(text)

    def end(self, _: str) -> None:
        element = self._open.pop()
        if "value" in element:
            element["value"] = "".join(element["value"])

    def close(self) -> dict[str, Any]:
        return self._open[0]


def children(node: object, name: str) -> list[dict[str, Any]]:
    """The objects under a name, be there none, one or several."""
    found = node.get(name) if isinstance(node, dict) else None
    found = [] if found is None else found if isinstance(found, list) else [found]
    if not all(isinstance(one, dict) for one in found):
        raise InputError(f"its {name} is not laid out as the format has it. Download it again.")
    return found


def field_names(records: object) -> tuple[str, ...]:
    if not isinstance(records, list) or not all(isinstance(one, dict) for one in records):
        raise InputError("its records are not a list of objects. Download it again.")
    return tuple(dict.fromkeys(name for record in records for name in record))


def as_table(records: Any, wanted: Callable[[str], bool]) -> Table:
    """A list of JSON objects, with a column for each of their fields that is wanted."""
    names = tuple(filter(wanted, field_names(records)))
    columns = as_columns([[_cell(one.get(name)) for name in names] for one in records], len(names))
    return Table(Heading(names, 0), lambda: iter([columns]), ",", row_word="record")


def _cell(value: object) -> str:
    if isinstance(value, float):
        return typed(value)
    return "" if value is None else str(value).encode(errors="replace").decode()


def text_at(node: object, *path: str) -> str:
    """The text at the end of a path, bare or wrapped as a `value`; empty if there is none."""
    for name in path:
        node = node.get(name) if isinstance(node, dict) else None
        if isinstance(node, list):
            if len(node) != 1:
                raise InputError(
                    f"it has {len(node)} of {name} where one belongs. Download it again."
                )
            node = node[0]
    if isinstance(node, dict):
        node = node.get("value")
    return "" if node is None else str(node).strip()
