"""Made the files beside it, with release 1.1. They are never made again.

    PYTHONPATH=. python tests/releases/release_1_1/make.py

The workspace bills the synthetic sample, with its tariffs and tax, and PDFs by PlutoPrint:

    2025-02  issued on the newsvendor's bids; a mistake held, issued and undone; paid in part
    2025-03  issued on learned bids, with a dead meter estimated; reopened for the actual rate
    2025-04  a draft that was sent back and resubmitted

It also has journal batches, a reminder with a fee, decisions on payments, digests, an admin,
a token, a disabled webhook with messages, and an unused link to the portal.
"""

import contextlib
import json
import shutil
import socket
import tempfile
from pathlib import Path
from unittest.mock import patch

from billing.assets import SAMPLE_DATA
from billing.workflow.payments.sample_statement import sample_statement
from billing.workflow.workspace import open_workspace
from tests.releases.recording import pack, record_interface
from tests.releases.release_1_0.make import BAKERY, HOTEL, Clock, billing, bring, hours, on

HERE = Path(__file__).parent.resolve()
SETTINGS = """
[rendering]
engine = "plutoprint"
workers = 1

[reminders]
fee = 10
"""
RECORDED = [
    *(f"show 2025-0{month}" for month in range(2, 6)),
    "report 2025-03",
    "run 2025-02 --through 2025-03",
    *("status", "events --limit 500", "verify", "imports", "charges"),
    *("balances", "payments", "remind", "journal --dry-run"),
    *("user list", "token list", "webhook list", "webhook log erp"),
]


def listed(words):
    return json.loads(billing(words, "--json"))


def because(words):
    billing(words, "--reason", "An invented reason")


def reword(old, new):
    path = Path("billing.toml")
    path.write_text(path.read_text().replace(old, new))


def bill(port):
    """Returns the secrets that were printed."""
    Path("given").mkdir()
    Path("billing.toml").write_text((SAMPLE_DATA / "billing.toml").read_text() + SETTINGS)
    on(3, 5)
    billing("import", *map(str, sorted(SAMPLE_DATA.glob("*.csv"))))
    billing("user add owner --role admin --password-stdin", typed="an invented password\n")
    token = billing("token add books --role finance").strip()
    billing(f"webhook add erp http://127.0.0.1:{port}/ --type draft.ready --type invoice.paid")
    billing("run 2025-02 --approve")
    billing("journal")

    on(3, 12)
    bring("in_wh.csv", [{"metering_point": BAKERY, "start": "2025-02-12T09:00Z", "kwh": 48000}])
    mistake = listed("imports")["imports"][0]["id"]
    because("run 2025-02 --approve")
    because(f"undo-import {mistake}")
    billing("run 2025-02 --approve")

    on(4, 5)
    reword("[imbalance]", '[bidding]\nstrategy = "learned"\n\n[imbalance]')
    dead = (one for day in (10, 11) for one in hours(f"2025-03-{day}"))
    missing = {"metering_point": HOTEL, "kwh": "", "quality": "missing"}
    bring("dead.csv", (missing | {"start": one} for one in dead))
    because(f"estimate 2025-03 --meter {HOTEL}")
    billing("run 2025-03 --approve")
    reword("[imbalance]", '[imbalance]\nsocialized = "actual"\nleaving_cost = 0.05')
    because("reopen 2025-03")
    billing("run 2025-03 --approve")

    on(5, 5)
    with open_workspace(Path()) as workspace:
        Path("given/bank.xml").write_bytes(sample_statement(workspace))
    billing("import given/bank.xml")
    for payment in listed("balances")["unmatched"][:1]:
        because(f"match {payment['id']} office")
    for payment in listed("balances")["unmatched"]:
        because(f"set-aside {payment['id']}")
    owing = next(one for one in listed("balances")["balances"] if one["open"])
    because(f"write-off {owing['open'][0]['number']} --amount 10")
    billing("remind --send hotel")
    billing("journal")
    billing("run 2025-04")
    billing("send-back 2025-04 --comment", "Is the hotel's use right?")
    billing("resubmit 2025-04 --comment", "It is.")
    billing("tick")
    billing("webhook disable erp")
    return {"token": token, "link": billing("portal-link bakery").strip()}


def make():
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        patch("billing.workflow.workspace.datetime", Clock),
        patch("getpass.getuser", lambda: "desk"),
        socket.socket() as closed,
    ):
        closed.bind(("127.0.0.1", 0))
        secrets = bill(closed.getsockname()[1])
        printed = {words: listed(words) for words in RECORDED}
        for path in (*Path("out").rglob("*.eml"), *Path("out").rglob("reconciliation.*")):
            path.unlink()
        billing("backup backup.zip")
        shutil.rmtree("out")
        Path("printed.json").write_text(json.dumps(printed, indent=1))
        Path("secrets.json").write_text(json.dumps(secrets))
        pack(HERE / "workspace.tar.xz")
    record_interface(HERE / "interface.json")


if __name__ == "__main__":
    make()
