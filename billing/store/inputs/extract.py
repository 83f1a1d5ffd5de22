"""Stored blocks, still packed, for a worker that has no database."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from billing.settlement.timeseries.series import Kind, Series, SeriesRequest
from billing.store.inputs import blocks

# The series' id, and the block's start, minutes, encoding, data and quality.
Block = tuple[str, int, int, str, bytes, bytes | None]


def unpacked(kind: Kind, found: Iterable[Block]) -> dict[str, list[Series]]:
    runs: dict[str, list[Series]] = defaultdict(list)
    for block in found:
        runs[block[0]].append(blocks.unpack(kind, *block))
    return dict(runs)


@dataclass(frozen=True, slots=True)
class Extract:
    """A SeriesReader of what was wanted. Asked for more, it fails: that is not missing data."""

    parts: Sequence[tuple[SeriesRequest, Sequence[Block]]]

    def runs(
        self, kind: Kind, ids: Collection[str], start: int, end: int
    ) -> dict[str, list[Series]]:
        asked = set(ids)
        for has, found in self.parts:
            if has.kind is kind and has.start <= start and end <= has.end and asked <= {*has.ids}:
                return unpacked(kind, (b for b in found if b[0] in asked and _in(b, start, end)))
        raise LookupError(f"a chunk's extract lacks the {kind} series from {start} to {end}")


def _in(block: Block, start: int, end: int) -> bool:
    _, first, minutes, encoding, data, _ = block
    return first < end and first + blocks.length(encoding, data) * minutes * 60 > start
