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
from tests.standins.receiver import Receiver
from tests.standins.server import Reply
from tests.web.visiting import until

MANUAL = Path(__file__).parents[3] / "docs/api.md"
[CLIENT] = re.findall(r"```python\n(.*?)```", MANUAL.read_text("utf-8"), re.S)


def free_ports():
    with socket.create_server(("127.0.0.1", 0)) as a, socket.create_server(("127.0.0.1", 0)) as b:
        return a.getsockname()[1], b.getsockname()[1]


def test_it_sends_the_same_request_again_after_a_proxys_error(tmp_path, monkeypatch):
    (file := tmp_path / "a.csv").write_text("x")
    monkeypatch.setattr("time.sleep", lambda _: None)
    monkeypatch.setenv("TOKEN", "billing_0")
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    with Receiver() as proxy:
        proxy.replies.extend([Reply(502), Reply(504), Reply(413)])
        monkeypatch.setattr("sys.argv", ["client.py", proxy.url, "0", "2024-05", str(file)])
        with pytest.raises(SystemExit):
            exec(CLIENT, names := {})
        names["api"].close()
    first, *repeats = (headers["idempotency-key"] for headers, _ in proxy.received)
    assert repeats == [first, first]


@pytest.mark.slow
def test_it_imports_drafts_approves_and_is_told_though_the_server_is_killed(billing, tmp_path):
    files = Portfolio("2024-05-01", "2024-05-02").write(tmp_path / "files")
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
        words = [sys.executable, "-c", CLIENT, f"http://127.0.0.1:{port}", str(own), "2024-05"]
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
