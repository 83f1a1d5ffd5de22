"""What keeps the tree easy to find one's way in."""

import ast
import tomllib
from collections import Counter
from pathlib import Path

from billing.assets import TEMPLATES
from billing.settlement.accounting.journal import PURPOSES
from billing.settlement.pricing.line_kinds import LINE_KEYS, purpose_of

TOP = Path(__file__).parents[1]
SOURCE = {path: ast.parse(path.read_text("utf-8")) for path in TOP.glob("billing/**/*.py")}


def test_no_folder_holds_more_than_15_modules():
    sizes = Counter(path.parent for path in (*SOURCE, *TOP.glob("tests/**/*.py")))
    assert {folder: size for folder, size in sizes.items() if size > 15} == {}


def test_every_folder_and_module_says_what_it_is_for():
    assert all(path.with_name("__init__.py") in SOURCE for path in SOURCE)
    silent = [path.name for path, tree in SOURCE.items() if not ast.get_docstring(tree)]
    assert silent == []


def test_no_two_public_classes_share_a_name():
    classes = (one for tree in SOURCE.values() for one in tree.body)
    names = Counter(one.name for one in classes if isinstance(one, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1 and name[0] != "_"] == []


def test_every_kind_of_line_has_an_account_and_a_name_in_each_language():
    assert {purpose_of(key) for key in LINE_KEYS} <= set(PURPOSES)
    for path in (TEMPLATES / "text").glob("*.toml"):
        assert set(LINE_KEYS) <= set(tomllib.loads(path.read_text("utf-8"))["line"])
