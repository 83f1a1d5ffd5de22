"""The fast ways give the same series, warnings and refusals as the careful one. Seeded."""

import random
from collections import Counter
from datetime import timedelta
from decimal import ROUND_HALF_UP, Decimal

import pytest

from billing.errors import InputError
from billing.sources.tables import delimited
from billing.sources.timeseries import even_runs, long_table, value_blocks, wide_table
from tests.sources.samples import DANISH, as_text, points, utc

ODD = [
    *("", " ", " 1", "n/a", "nan", "inf", "-0", "-0.0004", "+2", "1e3", "1e999", "0x10", "1_0"),
    *("1,5", "1.5", "1.234", "1,234", "1.0005", "0.059027778", ".", "-", "3 kWh", "9" * 12, "å"),
    *("Total", "start", "00:47", "2024-10-27 02:00", "2024-01-15T00:05Z", "missing", '"', "a\nb"),
]
NUMBERS = [
    *[lambda chance, n: Decimal(chance.randrange(-500, 90_000)) / 1000] * 3,
    lambda chance, n: Decimal(chance.randrange(50)),
    lambda chance, n: Decimal(chance.randrange(900_000)) / 10_000,
    lambda chance, n: Decimal(100_000 + 7 * n + chance.randrange(5)),  # a meter's register
    lambda chance, n: Decimal(chance.randrange(6) * 100 + chance.randrange(60, 100)) / 100,
]
CLOCKS = [
    lambda at: f"{at:%Y-%m-%dT%H:%MZ}",
    lambda at: at.astimezone(DANISH).isoformat(),
    lambda at: f"{at.astimezone(DANISH):%Y-%m-%d %H:%M}",
]


def some_readings(chance):
    """The header, the rows and the delimiter, and the points that they stand for."""
    wide, with_ends = chance.random() < 0.5, chance.random() < 0.2
    first = utc(chance.choice(["2024-01-31 20:00", "2024-10-26 21:00", "2024-03-30 22:00"]))
    minutes, clock = chance.choice([15, 15, 30, 60]), chance.choice(CLOCKS)
    step = timedelta(minutes=minutes)
    starts = [first + n * step for n in range(chance.randint(26, 40))]
    by, mark = chance.choice([",.", ";,"])
    usual = chance.choice(NUMBERS[:5])
    kwh = {}
    for meter in (f"57999991000000{n}17" for n in range(10, 10 + chance.randint(1, 5))):
        number = chance.choice(NUMBERS) if chance.random() < 0.2 else usual
        own = starts[chance.choice([0, 0, 0, 2]) :]
        kwh |= {(meter, at): number(chance, n) for n, at in enumerate(own)}
    texts = {key: str(value).replace(".", mark) for key, value in kwh.items()}
    meters = list(dict.fromkeys(meter for meter, _ in kwh))

    def times(at):
        return [clock(at), clock(at + step)][: 1 + with_ends]

    header = ["start", "end"][: 1 + with_ends]
    if wide:
        header += meters
        rows = [[*times(at), *(texts.get((one, at), "") for one in meters)] for at in starts]
    else:
        quality = ["quality"] * (chance.random() < 0.3)
        header += ["metering_point", "kwh", *quality]
        keys = sorted(kwh, key=chance.choice([lambda key: key, lambda key: key[::-1]]))
        rows = [[*times(at), one, texts[one, at], *["A04"] * len(quality)] for one, at in keys]
    wh = {key: (value * 1000).quantize(1, ROUND_HALF_UP) for key, value in kwh.items()}
    return header, rows, by, sorted(("reading", *key, minutes, int(wh[key])) for key in wh)


def with_mishaps(header, rows, chance):
    for _ in range(chance.randint(1, 2)):
        at = chance.randrange(len(rows))
        match chance.randrange(12):
            case 0:
                rows.reverse()
            case 1:
                del rows[at]
            case 2:
                total = ["Total", *["12"] * (len(header) - 1)]
                rows.insert(at, list(chance.choice([rows[at], header, total, [""] * len(header)])))
            case 3:
                rows[at] = chance.choice([rows[at][1:], [*rows[at], "1"]])
            case 4:
                header[0] = "end" if "end" not in header else "start_utc"
            case _:
                rows[at][chance.choice([-1, -1, -2, 0]) % len(rows[at])] = chance.choice(ODD)
    return [header, *rows]


def outcome(read, text):
    try:
        batch = read(text, as_is=True)
    except InputError as error:
        assert "unforeseen" not in str(error), text
        return str(error)
    return batch.warnings, [
        (
            *(run.id, run.start, run.minutes, run.step_guessed, run.step_inferred),
            *(run.values.tobytes(), None if run.quality is None else run.quality.tobytes()),
        )
        for run in batch.series
    ]


@pytest.fixture(autouse=True)
def made(monkeypatch):
    """Small files are read as large ones are. Counts the series that are made at once."""
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 700)
    monkeypatch.setattr(delimited, "_MANY_COLUMNS", 4)
    counts = Counter()

    def counting(*arguments):
        run = even_runs.even_run(*arguments)
        counts[run is not None] += 1
        return run

    for module in (long_table, wide_table):
        monkeypatch.setattr(module, "even_run", counting)
    return counts


def test_a_sound_file_gives_the_values_that_were_written(read, made):
    for seed in range(40):
        header, rows, by, expected = some_readings(random.Random(seed))
        assert points(read(as_text([header, *rows], by), as_is=True)) == expected, seed
    assert made[True] > 40 and made[False] > 10


def test_an_odd_file_is_read_or_refused_as_the_careful_way_has_it(read, made, monkeypatch):
    refusals = 0
    for seed in range(120):
        chance = random.Random(seed)
        header, rows, by, _ = some_readings(chance)
        ending = chance.choice(["\n", "\r\n"])
        text = as_text(with_mishaps(header, rows, chance), by, lineterminator=ending)
        fast = outcome(read, text)
        with monkeypatch.context() as careful:
            careful.setattr(delimited, "_split_regular", lambda *_: None)
            careful.setattr(value_blocks, "_plain", lambda *_: None)
            careful.setattr(long_table, "even_run", lambda *_: None)
            careful.setattr(wide_table, "even_run", lambda *_: None)
            assert fast == outcome(read, text), seed
        refusals += isinstance(fast, str)
    assert 20 < refusals < 100 and made[True] > 40
