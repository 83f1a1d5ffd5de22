"""A last row with no line end: an editor saves files so, but so does a download that broke off."""

import re

from billing.sources.messages import quoted
from billing.sources.tables.table import Columns, Table

_ROWS_COMPARED, _FEWEST_ROWS = 200, 8
_NUMBER_OR_TIME = re.compile(r"[-+]?[0-9]+(?P<decimals>[.,][0-9]+)|(?P<time>[0-9]{4}-[0-9]{2}.*)")


def check_last_row(table: Table, block: bytes, first: int, columns: Columns) -> None:
    """Refuses a last cell that is shorter than all above it, and warns of one that could be."""
    column = table.heading.needed - 1
    closed = not table.names[-1] and block.endswith(table.delimiter.encode())
    if closed or block.rstrip(b" ").endswith((b"\n", b"\r", b'"')):
        return
    index = first + len(columns[0]) - 1
    *above, last = columns[column][-_ROWS_COMPARED:].to_pylist()
    above = [text for text in above if text]
    lengths = set(map(_fixed_length, above))
    if last and len(above) >= _FEWEST_ROWS and len(lengths) == 1 and (usual := lengths.pop()):
        if _fixed_length(last) < usual:
            raise table.refusal(
                index,
                column,
                last,
                "is shorter than the values above it and has no line end, so the file seems cut "
                "short. Export it again; if the value is whole, add a line break after it",
            )
    elif re.search(r"[0-9][.,]?$", last) or any(
        text.startswith(last) and text != last for text in above
    ):
        table.warnings.append(
            f"{table.row(index)} has no line end. If the file was cut short, its last value, "
            f"{quoted(last)}, may be too: compare it with the source."
        )


def _fixed_length(text: str) -> int:
    """Of the part that a program writes at one width: a number's decimals, or a whole time."""
    match = _NUMBER_OR_TIME.fullmatch(text.strip())
    return len(match["decimals"] or match["time"]) if match else 0
