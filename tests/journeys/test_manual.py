"""The commands in the README and the tutorial run as they are written, and the links hold."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from billing.settings import Settings
from billing.settings.loading import setting_names

TOP = Path(__file__).parents[2]
PAGES = [TOP / "README.md", *sorted((TOP / "docs").glob("*.md"))]


def follow(page, folder):
    """`make` would install again what this test runs in, so the recipe's command stands for it."""
    text = (TOP / page).read_text(encoding="utf-8")
    script = "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL))
    recipe = re.search(r"\ndemo:.*\n\t\$\(BIN\)/(.*)", (TOP / "Makefile").read_text())[1]
    script = re.sub(r"(?m)^(make test|\. \.venv|billing .*serve).*", "", script)
    (folder / "sample_data").symlink_to(TOP / "sample_data")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-e", "-c", script.replace("make demo", recipe)],
        cwd=folder,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr
    return text


def test_the_readme(tmp_path):
    follow("README.md", tmp_path)
    assert len(list(tmp_path.glob("demo/out/*/0*.pdf"))) == 7 + 8 + 8


def test_the_tutorial(tmp_path):
    text = follow("docs/first-month.md", tmp_path)
    promised = re.findall(r"`(\w[\w-]*\.\w+)`", text.split("| In `acme/out/2025-02/`")[1])
    assert len(promised) == 5
    assert set(promised) <= {path.name for path in (tmp_path / "acme/out/2025-02").iterdir()}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8").lower())
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_every_setting_is_in_the_manual():
    words = set(re.findall(r"\w+", " ".join(page.read_text("utf-8") for page in PAGES)))
    assert {name.split(".")[-1] for name in setting_names(Settings)} - words == set()
