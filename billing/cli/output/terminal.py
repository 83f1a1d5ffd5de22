"""Figures go to standard output; messages and progress to standard error.

Nothing printed here is read as markup or as a terminal's control code.
"""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

Cell = str | int | Decimal | None

_messages = Console(stderr=True, soft_wrap=True)
_bar = Progress(
    TextColumn("{task.description}", markup=False),
    BarColumn(),
    TaskProgressColumn(),
    TimeElapsedColumn(),
    console=_messages,
    transient=True,
    redirect_stdout=False,
    redirect_stderr=False,
)


def say(message: str, style: str = "") -> None:
    _clear_bar()
    _messages.print(_text(message, style))


def warn(warnings: Sequence[str], limit: int = 10) -> None:
    for warning in warnings[:limit]:
        say(f"  Warning: {warning}", "yellow")
    if len(warnings) > limit:
        say(f"  … and {len(warnings) - limit:,} more warnings.", "yellow")


def write(line: str = "", style: str = "") -> None:
    _clear_bar()
    Console(soft_wrap=True).print(_text(line, style))


def write_json(value: object) -> None:
    from billing.json_models.base import json_text

    _clear_bar()
    print(json_text(value))


def write_table(
    header: Sequence[str], rows: Iterable[Sequence[Cell]], footer: Sequence[Cell] = ()
) -> None:
    """Numbers are aligned right. No cell is cut short: a narrow terminal wraps only words."""
    _clear_bar()
    body = list(rows)
    table = Table(box=box.SIMPLE, show_edge=False, pad_edge=False, show_footer=bool(footer))
    least = 0
    for index, title in enumerate(header):
        cells = [row[index] for row in (*body, *([footer] if footer else []))]
        numeric = any(isinstance(cell, int | Decimal) for cell in cells)
        words = [word for cell in (title, *cells) for word in _cell(cell).plain.split()]
        width = min(max(map(len, words), default=0), 60)
        least += width + 3
        table.add_column(
            title,
            _cell(footer[index]) if footer else "",
            justify="right" if numeric else "left",
            overflow="fold",
            min_width=width,
        )
    for row in body:
        table.add_row(*map(_cell, row))
    Console(width=max(Console().width if sys.stdout.isatty() else 200, least)).print(table)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """Shown on a terminal only, and cleared whenever something is printed."""

    def show(task: str, done: int, total: int) -> None:
        if not _messages.is_terminal:
            return
        if [one.description for one in _bar.tasks] != [task]:
            _clear_bar()
            _bar.add_task(task, total=None)
            _bar.start()
        _bar.update(_bar.task_ids[0], completed=done, total=total or None)

    try:
        yield show
    finally:
        _clear_bar()


def _clear_bar() -> None:
    for task in _bar.task_ids:
        _bar.stop()
        _bar.remove_task(task)


def _cell(value: Cell) -> Text:
    if isinstance(value, Decimal):
        return Text(f"{value:,f}")
    return Text(f"{value:,}") if isinstance(value, int) else _text(value or "")


def _text(words: str, style: str = "") -> Text:
    safe = "".join(one if one.isprintable() or one == "\n" else "?" for one in words)
    return Text(safe, style)
