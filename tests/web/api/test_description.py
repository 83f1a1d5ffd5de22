import os
import re
import subprocess
import sys

import pytest

from billing.workflow.webhooks.endpoints import add_webhook
from tests.bank_files import Line, camt
from tests.standins.receiver import Receiver
from tests.web.api.calling import program

# For a long run: EXAMPLES=300 SEED=2 pytest tests/web/api/test_description.py -s
EXAMPLES, SEED = os.environ.get("EXAMPLES", "3"), os.environ.get("SEED", "1")
CHECKS = (
    "not_a_server_error,status_code_conformance,content_type_conformance,"
    "response_headers_conformance,response_schema_conformance,unsupported_method"
)
# Whatever address it makes up for a webhook, the one that is sent is the test's own. Half of
# the ids that it makes up are replaced by real ones, so that it gets past the 404.
HOOKS = """
import schemathesis

@schemathesis.hook
def before_call(context, case, kwargs):
    if isinstance(case.body, dict) and isinstance(case.body.get("url"), str):
        case.body["url"] = {url!r} + "?" + case.body["url"]
    for name, real in {ids!r}.items():
        if len(str((case.path_parameters or {{}}).get(name, ""))) % 2:
            case.path_parameters[name] = real
"""


@pytest.mark.slow
def test_schemathesis_finds_no_fault_and_no_answer_off_its_schema(site, tmp_path):
    site.billing.configure("api", requests_per_minute=1_000_000)
    client = program(site, "operations", "finance", "admin")
    today = str(site.workspace.today())
    client.upload({"bank.xml": camt([Line(today, 10, "000001"), Line(today, 20, "Consumer B")])})
    with Receiver() as receiver:
        add_webhook(site.workspace, name="erp", url=receiver.url)
        ids = {"payment_id": client.rows("/payments")[0]["id"], "number": "000002", "name": "erp"}
        (tmp_path / "hooks.py").write_text(HOOKS.format(url=receiver.url, ids=ids))
        done = subprocess.run(
            [
                *(sys.executable, "-m", "schemathesis.cli", "run"),
                f"{site.address}/api/v1/openapi.json",
                *("--header", f"Authorization: {client.headers['authorization']}"),
                *("--checks", CHECKS, "--seed", SEED, "--max-examples", EXAMPLES),
                *("--generation-database", "none", "--suppress-health-check", "all"),
                *(() if "EXAMPLES" in os.environ else ("--phases", "examples,fuzzing")),
            ],
            cwd=tmp_path,
            env=os.environ | {"SCHEMATHESIS_HOOKS": "hooks.py", "NO_PROXY": "127.0.0.1"},
            capture_output=True,
            text=True,
        )
    print(done.stdout)
    assert done.returncode == 0, done.stderr
    described = client.get("/openapi.json").json()["paths"]
    assert f"Tested: {sum(map(len, described.values()))}" in done.stdout


def test_the_reference_has_every_route_and_type_and_nothing_from_outside(site):
    visitor = site.visitor()
    page, api = visitor.get("/api/v1/docs"), visitor.get("/api/v1/openapi.json").json()
    assert "default-src 'none'" in page.headers["content-security-policy"]
    for name in (*(f"/api/v1{path}" for path in api["paths"]), *api["webhooks"]):
        assert f"<code>{name}</code>" in page.text
    assert len(api["webhooks"]) == 7
    ids = re.findall(r'id="([^"]*)"', page.text)
    assert len(ids) == len(set(ids))
    for link in set(re.findall(r'(?:href|src)="([^"]*)"', page.text)):
        if link.startswith("#"):
            assert link[1:] in ids
        else:
            assert "//" not in link and visitor.get(page.url.join(link)).status_code == 200
