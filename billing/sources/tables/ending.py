"""A last row with no line end: an editor saves files so, but so does a download that broke off."""

import re

from billing.sources.messages import quoted
from billing.sources.tables.table import Columns, Table

_ROWS_COMPARED, _FEWEST_ROWS = 200, 8
_NUMBER_OR_TIME = re.compile(r"[-+]?[0-9]+(?P<decimals>[.,][0-9]+)|(?P<time>[0-9]{4}-[0-9]{2}.*)")


def check_last_row(table: Table, first: int, columns: Columns) -> None:
    """Refuses a last cell that is shorter than all above it, and warns of one that could be."""
    column, index = len(columns) - 1, first + len(columns[0]) - 1
    *above, last = columns[column][-_ROWS_COMPARED:].to_pylist()
    above = [text for text in above if text]
    if not above or not any(cells[-1].as_py() for cells in columns):
        return
    lengths = set(map(_fixed_length, above))
    if last and len(above) >= _FEWEST_ROWS and len(lengths) == 1:
        if _fixed_length(last) < lengths.pop():
            raise table.refusal(
                index,
                column,
                last,
                "is shorter than the values above it and has no line end, so the file seems cut "
                "short. Export it again; if the value is whole, add a line break after it",
            )
        if _fixed_length(last):
            return
    if not any(text.startswith(last) and text != last for text in above) and not last[-1].isdigit():
        return
    table.warnings.append(
        f"{table.row(index)} has no line end. If the file was cut short, its last value, "
        f"{quoted(last)}, may be too: compare it with the source."
    )


def _fixed_length(text: str) -> int:
    """Of the part that a program writes at one width: a number's decimals, or a whole time."""
    match = _NUMBER_OR_TIME.fullmatch(text.strip())
    return len(match["decimals"] or match["time"]) if match else 0
