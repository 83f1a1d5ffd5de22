"""How a message about input names its source and quotes what was found there."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from billing.errors import InputError
from billing.sources.batch import Batch

Place = Callable[[int], str]
"""Words for where the value with an index stands, like "row 7"."""

_MOST_WARNINGS = 50


def quoted(value: object) -> str:
    """Short, on one line, and without the control characters that would steer a terminal."""
    text = str(value)
    return repr(text if len(text) <= 60 else f"{text[:60]}…")


def listed(values: Sequence[str]) -> str:
    more = f" and {len(values) - 8} more" if len(values) > 8 else ""
    return ", ".join(map(quoted, values[:8])) + more


def under_name(name: str, read: Callable[[], Batch]) -> Batch:
    """Reads, with the source's name before each refusal and warning."""
    try:
        batch = read()
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
    warnings = list(dict.fromkeys(batch.warnings))
    if len(warnings) > _MOST_WARNINGS:
        warnings[_MOST_WARNINGS:] = [f"and {len(warnings) - _MOST_WARNINGS} more warnings."]
    return replace(
        batch,
        warnings=tuple(f"{name}: {warning}" for warning in warnings),
        objections=tuple(f"{name}: {objection}" for objection in batch.objections),
    )


def with_production_noted(batch: Batch) -> Batch:
    notes = map(production_note, sorted(batch.production))
    return replace(batch, warnings=(*batch.warnings, *notes))


def production_note(meter_id: str) -> str:
    return (
        f"what is metered at {quoted(meter_id)} is production. In a contract such a metering "
        "point belongs under plant, not metering_points."
    )
