"""The manual's examples run as they are written, and its links and paths lead somewhere."""

import doctest
import importlib
import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from billing import game
from billing.settings import Settings
from billing.settings.loading import setting_names

TOP = Path(__file__).parents[2]
PAGES = sorted([*TOP.glob("*.md"), *TOP.glob("docs/*.md")])
PYTHON = TOP / "docs/python.md"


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


@pytest.mark.slow
def test_the_readme(tmp_path):
    follow("README.md", tmp_path)
    assert len(list(tmp_path.glob("demo/out/*/0*.pdf"))) == 7 + 8 + 8


@pytest.mark.slow
def test_the_tutorial(tmp_path):
    text = follow("docs/first-month.md", tmp_path)
    promised = re.findall(r"`(\w[\w-]*\.\w+)`", text.split("| In `acme/out/2025-02/`")[1])
    assert len(promised) == 5
    assert set(promised) <= {path.name for path in (tmp_path / "acme/out/2025-02").iterdir()}


def test_the_python_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = re.sub(r"(?m)^```.*", "", PYTHON.read_text("utf-8"))
    examples = doctest.DocTestParser().get_doctest(text, {}, PYTHON.name, str(PYTHON), 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(examples)
    assert attempted and not failed


def test_the_python_reference_has_the_whole_game_and_only_real_use_cases():
    text = PYTHON.read_text("utf-8")
    assert set(game.__all__) - set(re.findall(r"`(\w+)", text)) == set()
    rows = re.findall(r"(?m)^\| `(\w+\.\w+)` \| `(\w+)` \|(.*?)\|", text)
    assert rows
    for module, name, keywords in rows:
        function = getattr(importlib.import_module(f"billing.workflow.{module}"), name)
        assert set(re.findall(r"`(\w+)`", keywords)) <= set(inspect.signature(function).parameters)


@pytest.mark.parametrize("name", ["CONTRIBUTING.md", "docs/architecture.md"])
def test_the_paths_given_to_contributors_exist(name):
    paths = re.findall(r"`(\w+/[\w/.]*)`", (TOP / name).read_text("utf-8"))
    found = {one for one in paths if (TOP / one).exists() or (TOP / "billing" / one).exists()}
    assert found and set(paths) - found == set()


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


@pytest.mark.slow
def test_putting_a_mistake_right(tmp_path):
    follow("docs/mistakes.md", tmp_path)
    assert (tmp_path / "demo/out/journal/batch-0002.csv").exists()
