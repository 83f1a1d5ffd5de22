"""The manual's client, as it is written there, against the real `billing serve`."""

import os
import re
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.portfolio import Portfolio, set_up
from tests.web.visiting import until

MANUAL = Path(__file__).parents[3] / "docs/api.md"


def free_ports():
    with socket.create_server(("127.0.0.1", 0)) as a, socket.create_server(("127.0.0.1", 0)) as b:
        return a.getsockname()[1], b.getsockname()[1]


@pytest.mark.slow
def test_it_imports_drafts_approves_and_is_told_though_the_server_is_killed(billing, tmp_path):
    files = Portfolio("2024-05-01", "2024-05-02").write(tmp_path / "files")
    [code] = re.findall(r"```python\n(.*?)```", MANUAL.read_text("utf-8"), re.S)
    port, own = free_ports()
    set_up(billing)
    token = billing("token", "add", "example", "--role", "operations", "--role", "finance")
    secret = billing("webhook", "add", "e", f"http://127.0.0.1:{own}", "--type", "document.issued")
    given = {"TOKEN": token.out.strip(), "SECRET": secret.out.strip(), "NO_PROXY": "127.0.0.1"}
    said = tmp_path / "said.txt"

    with ExitStack() as stack:

        def kept(process):
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        first = kept(billing.start("serve", "--port", port))
        assert "listening" in first.stderr.readline()
        words = [sys.executable, "-c", code, f"http://127.0.0.1:{port}", str(own), "2024-05"]
        out = stack.enter_context(said.open("w"))
        client = kept(subprocess.Popen([*words, *files], env=os.environ | given, stdout=out))
        until(lambda: "Imported" in said.read_text() or client.poll() is not None)
        first.kill()
        first.wait()
        kept(billing.start("serve", "--port", port, stderr=subprocess.DEVNULL))
        assert client.wait(120) == 0

    shown, lines = billing.json("show", "2024-05"), said.read_text().splitlines()
    assert "The server is away" in lines
    assert lines[-1] == f"Invoice 000001 is for {shown['documents'][0]['total']}"
    assert len(shown["documents"]) == 3 and shown["approval"]["by"] == "token:example"
