"""Files that keep their shape, with odd things in their cells and fields. Seeded."""

import csv
import io
import json
import random
import re

import pytest

from billing.errors import InputError
from tests.sources.samples import EVERY_KIND, A, as_text

ODD = [
    *(
        "",
        " ",
        "0",
        "-1",
        "1",
        "24",
        "25",
        "999",
        "1e999",
        "-1e308",
        "nan",
        "1,5",
        "9" * 40,
        "²",
        "٣",
    ),
    *("00-01", "23-00", "24:00", "02:00", "1 - 2", "1 pm", "- -", "a\nb", "Total", "[kWh]", "UTC"),
    *("2025-03-30 02:00", "26-10-2025 02:00", "2025-10-26", "30-03-2025", "0001-01-01T00:00Z"),
    *("2099-12-31 24:00", "1999-01-01T00:00+14:00", "15.01.2024 01:00 - 15.01.2024 00:00"),
    *("PT1M", "PT99H", "P1D", "A03", "E18", "kvarh", "BZN|", "DK1", "Missing", A, f"{A}.0"),
    *("start", "end", "Dato", "Time", "Kvarter", "MTU", "Area", "mba", "Currency", "unit"),
]
ODD_JSON = [
    *ODD,
    None,
    True,
    0,
    -1,
    1e308,
    float("nan"),
    10**400,
    [],
    {},
    [[]],
    [{}],
    {"value": []},
]


def with_odd_cells(text, chance):
    by = ";" if ";" in text else ","
    rows = list(csv.reader(io.StringIO(text), delimiter=by))
    for _ in range(chance.randint(1, 3)):
        row, odd = chance.choice(rows), chance.choice(ODD)
        column = chance.randrange(min(len(row), 12))
        for one in chance.choice([[row], [row], [row], rows[1:]]):
            one[column : column + 1] = [odd]
        if chance.random() < 0.2:
            rows.append(list(row))
    return as_text(rows, by)


def with_odd_fields(text, chance):
    def places(node):
        for name in list(node) if isinstance(node, dict) else range(len(node)):
            yield node, name
            if isinstance(node[name], dict | list):
                yield from places(node[name])

    document = json.loads(text)
    for node, name in chance.sample(list(places(document)), chance.randint(1, 2)):
        node[name] = chance.choice(ODD_JSON)
    return json.dumps(document)


def with_odd_elements(text, chance):
    for _ in range(chance.randint(1, 2)):
        leaf = chance.choice(list(re.finditer(r'(<[^<>]+>|=")([^<>"]+)(</[^<>]+>|")', text)))
        odd = chance.choice([leaf[1] + chance.choice(ODD) + leaf[3]] * 4 + ["", leaf[0] * 2])
        text = text[: leaf.start()] + odd + text[leaf.end() :]
    return text


@pytest.mark.parametrize("kind", EVERY_KIND)
def test_odd_content_is_read_or_refused_for_a_known_cause(read, kind):
    text, chance, refusals = EVERY_KIND[kind], random.Random(kind), []
    change = {"<": with_odd_elements, "{": with_odd_fields, "[": with_odd_fields}
    for _ in range(40):
        content = change.get(text[0], with_odd_cells)(text, chance)
        try:
            read(content)
        except InputError as error:
            assert "unforeseen" not in str(error), content
            refusals.append(error)
    assert len(refusals) > 5
