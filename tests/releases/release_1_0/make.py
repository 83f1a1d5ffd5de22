"""Made the files beside it, with release 1.0 (commit 99faef8). They are never made again.

    git worktree add ../release-1.0 99faef8
    PYTHONPATH=../release-1.0 python tests/releases/release_1_0/make.py

The workspace bills five consumers of the synthetic sample:

    2025-01  issued on imported and placed bids, with a gap estimated and readings marked estimated
    2025-02  issued and repaired; revised for a reading and a PPA share; one document reissued;
             small differences wait; a file of bids came too late to count
    2025-03  issued provisionally; its mail failed, and waits for another try
    2025-04  a draft that awaits approval, with warnings
"""

import contextlib
import csv
import io
import json
import runpy
import shutil
import socket
import sys
import tarfile
import tempfile
from datetime import UTC, datetime
from pathlib import Path
from unittest.mock import patch

from billing.assets import SAMPLE_DATA, TEMPLATES
from billing.cli import main

HERE = Path(__file__).parent
CONSUMERS = ("bakery", "charging", "foundry", "hotel", "office")
BAKERY, HOTEL, OFFICE = "579999910000000107", "579999910000000701", "579999910000000800"
SETTINGS = """
[readings]
estimate_gaps_up_to_hours = 6

[corrections]
threshold = 0.5
"""
RECORDED = [
    *(f"show 2025-0{month}" for month in range(1, 6)),
    *(f"report 2025-0{month}" for month in range(1, 5)),
    "run 2025-01 --through 2025-02",
    "compare 2025-01 --through 2025-02 --no-pdf",
    "status",
    "events --limit 500",
    "verify",
    "user list",
    *(f"inspect {name}" for name in ("given/consumers.csv", "given/charges.csv", "given/late.csv")),
]


class Clock(datetime):
    time = datetime(2025, 1, 14, 8, tzinfo=UTC)

    @classmethod
    def now(cls, tz=None):
        return cls.time


def billing(words, *more, typed=""):
    printed = io.StringIO()
    with (
        patch.object(sys, "argv", ["billing", *words.split(), *more]),
        patch.object(sys, "stdin", io.StringIO(typed)),
        contextlib.redirect_stdout(printed),
    ):
        try:
            main()
        except SystemExit as ended:
            assert not ended.code, words
    return printed.getvalue()


def on(month, day):
    Clock.time = datetime(2025, month, day, 8, tzinfo=UTC)


def sample(name):
    with (SAMPLE_DATA / name).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def bring(name, rows):
    path, rows = Path("given", name), list(rows)
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    billing(f"import {path}")


def hours(day):
    return [f"{day}T{hour:02}:00:00Z" for hour in range(24)]


def bill():
    Path("given").mkdir()
    settings = (SAMPLE_DATA / "billing.toml").read_text().replace("= 0.8", "= 0.3") + SETTINGS
    Path("billing.toml").write_text(settings)
    rows = {row["consumer_id"]: row for row in sample("consumers.csv")}
    rows = {key: rows[key] | {"start": "2025-01-01"} for key in CONSUMERS}
    rows["charging"]["start"] = "2025-03-17"
    meters = " ".join(row["metering_points"] for row in rows.values()).split()
    bring("consumers.csv", rows.values())
    bring("charges.csv", sample("charges.csv"))
    bring("forecast.csv", sample("forecast.csv"))
    bring("production.csv", sample("production.csv"))
    gap = hours("2025-01-20")[8:11]
    bring(
        "consumption.csv",
        (
            {key: row[key] for key in ("start", *meters)} | {HOTEL: ""}
            if row["start"] in gap
            else {key: row[key] for key in ("start", *meters)}
            for row in sample("consumption.csv")
        ),
    )
    late = hours("2025-03-29")
    bring(
        "prices.csv",
        (row | {"imbalance": ""} if row["start"] in late else row for row in sample("prices.csv")),
    )
    bring(
        "estimated.csv",
        (
            {"metering_point": OFFICE, "start": start, "kwh": 9, "quality": "estimated"}
            for start in hours("2025-01-09")
        ),
    )
    bring(
        "bids.csv",
        ({"consumer_id": "bakery", "start": one, "bid_kwh": 30} for one in hours("2025-01-10")),
    )
    billing("bid 2025-01-15")
    billing("user add accounts --role finance --password-stdin", typed="an invented password\n")

    on(2, 5)
    billing("run 2025-01 --approve")
    on(3, 5)
    billing("run 2025-02 --approve")
    on(3, 12)
    bring(
        "corrected.csv",
        ({"metering_point": BAKERY, "start": one, "kwh": 45} for one in hours("2025-02-11")),
    )
    before, after = {"end": "2025-01-31"}, {"start": "2025-02-01", "ppa_share": "0.03"}
    bring("share.csv", [rows["office"] | before, rows["office"] | after])
    billing("run 2025-02 --approve")
    bring("moved.csv", [rows["hotel"] | {"address": "Dynevej 20"}])
    documents = json.loads(billing("show 2025-02 --json"))["documents"]
    number = next(one["number"] for one in documents if one["consumer_id"] == "hotel")
    billing(f"reissue {number} --reason", "New address")
    bring(
        "late.csv",
        ({"consumer_id": "hotel", "start": one, "bid_kwh": 80} for one in hours("2025-02-20")),
    )
    billing("tick")

    on(4, 5)
    billing("run 2025-03 --provisional --approve")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        mail = f'[mail]\nhost = "127.0.0.1"\nport = {closed.getsockname()[1]}\n'
        Path("billing.toml").write_text(settings + mail)
        billing("tick")
    Path("billing.toml").write_text(settings)
    on(5, 5)
    bring(
        "again.csv",
        ({"metering_point": HOTEL, "start": one, "kwh": 70} for one in hours("2025-02-25")[:12]),
    )
    billing("run 2025-02 --approve")
    bring(
        "stray.csv",
        (
            {"metering_point": "579999910000000305", "start": one, "kwh": 1}
            for one in hours("2025-04-02")
        ),
    )
    fee = {"charge": "fee", "text": "Meter visit", "per": "once", "price": 40, "vat_rate": 0.25}
    bring("fee.csv", [fee | {"start": "2025-04-03", "consumer_id": "Bakery"}])
    billing("run 2025-04")


def make():
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        patch("billing.workflow.workspace.datetime", Clock),
        patch("getpass.getuser", lambda: "desk"),
    ):
        bill()
        printed = {words: json.loads(billing(words, "--json")) for words in RECORDED}
        # To keep it small: the ledger knows neither kind, and out/ is kept in the backup alone.
        for path in (*Path("out").rglob("*.eml"), *Path("out").rglob("reconciliation.*")):
            path.unlink()
        billing("backup backup.zip")
        shutil.rmtree("out")
        for name in ("consumption", "production", "forecast", "prices"):
            Path(f"given/{name}.csv").unlink()
        for lock in Path().glob("*.lock"):
            lock.unlink()
        # What a user who copied every template, to change a few words, would have.
        skipped = shutil.ignore_patterns("web", "fonts", "billing.toml")
        shutil.copytree(TEMPLATES, "own_templates", ignore=skipped)
        Path("printed.json").write_text(json.dumps(printed, indent=1))
        with tarfile.open(HERE / "workspace.tar.xz", "w:xz") as archive:
            for path in sorted(Path().iterdir()):
                archive.add(path)
    interface = runpy.run_path(str(HERE.parent / "interface.py"))["describe"]()
    lines = (
        f'"{part}": {{\n'
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in table.items())
        + "\n}"
        for part, table in interface.items()
    )
    (HERE / "interface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    make()
