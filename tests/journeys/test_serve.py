import signal
import socket

import httpx

from tests.portfolio import Portfolio, set_up
from tests.web.visiting import serving, until


def test_files_in_the_inbox_become_a_draft_and_sigterm_stops_the_server(billing):
    set_up(billing)
    with serving(billing) as (process, address, log):
        assert address.startswith("http://127.0.0.1:")
        assert httpx.get(f"{address}/healthz", trust_env=False).text == "ok"
        files = Portfolio("2024-05-01", "2024-05-31").write(billing.folder / "inbox")
        until(lambda: billing.json("show", "2024-05")["state"] == "draft")
        moved = (billing.folder / "inbox/imported").iterdir()
        assert {path.name for path in moved} == {path.name for path in files}

        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 0
        assert process.stdout.read() == ""
    assert log()[-1]["message"] == "stopped"
    assert [line for line in log() if line["level"] == "error"] == []
    assert any("billing user add" in line["message"] for line in log())


def test_a_port_that_is_taken_is_named_before_any_work_begins(billing):
    set_up(billing)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        process = billing.start("serve", "--port", port)
        _, said = process.communicate(timeout=60)
    assert process.returncode == 1
    assert said.startswith(f"Port {port} on 127.0.0.1 is taken") and "--port" in said
    assert not (billing.folder / "inbox").exists()
