"""A program written against any release keeps working. Each release recorded its interface."""

import importlib
import json
import re
from pathlib import Path

import pytest

from tests.releases import interface

RECORDS = sorted(Path(__file__).parent.glob("release_*/interface.json"))


@pytest.fixture(params=RECORDS, ids=lambda path: path.parent.name)
def released(request):
    return json.loads(request.param.read_text("utf-8"))


def breaks(old, new):
    """Why a call that suited the old parameters might not suit the new ones; None if it does."""

    old, new = ([re.sub(r"^/\w+", "/", one) for one in both] for both in (old, new))

    def positional(parameters):
        return [one.rstrip("=") for one in parameters if one[0] != "*"]

    def kept(one):
        return {one, f"{one}=", one.lstrip("*"), f"{one.lstrip('*')}="} & set(new)

    known = {one.strip("*=") for one in old}
    if positional(new)[: len(positional(old))] != positional(old):
        return "the order differs"
    if lost := [one for one in old if not kept(one)]:
        return f"{lost} is gone, or lost its default"
    added = [one for one in new if one.strip("*=") not in known and one[:2] not in ("**", "..")]
    return next((f"{one} has no default" for one in added if one[-1] != "="), None)


@pytest.mark.parametrize(
    ("old", "new", "broken"),
    [
        (["a", "*b="], ["a", "c=", "*b=", "*d="], False),
        (["a", "*b"], ["a=", "b="], False),
        (["a", "b"], ["b", "a"], True),
        (["a", "b"], ["a", "*b"], True),
        (["*a="], ["*a"], True),
        (["*a"], ["*renamed"], True),
        (["a"], ["a", "*b"], True),
    ],
)
def test_what_counts_as_a_break(old, new, broken):
    assert bool(breaks(old, new)) == broken


def differences(name, old, new):
    if new == interface.INHERITED:
        return
    if isinstance(old, list):
        if why := breaks(old, new) if isinstance(new, list) else "it is no function":
            yield f"{name}: {why}"
    elif isinstance(old, dict):
        for member, shape in old.items():
            if member not in (new or {}):
                yield f"{name}.{member} is gone"
            else:
                yield from differences(f"{name}.{member}", shape, new[member])


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_every_name_is_importable_where_it_was_and_takes_its_arguments(released):
    found = []
    for path, names in released["python"].items():
        module = importlib.import_module(path)
        now = {
            one: interface.shape_of(getattr(module, one)) for one in names if hasattr(module, one)
        }
        found += differences(path, names, now)
    assert found == []


def test_commands_keep_their_arguments_and_flags(released):
    now = interface.commands()
    for command, words in released["commands"].items():
        old, new = ([one.rstrip("!") for one in own] for own in (words, now[command]))
        arguments = [one for one in old if one[0] != "-"]
        assert new[: len(arguments)] == arguments and set(old) <= set(new), command
        assert {one for one in now[command] if one[-1] == "!"} <= set(words), command


def test_settings_keep_their_defaults_and_new_ones_have_one(released):
    now = interface.settings()
    assert {name: now.get(name) for name in released["settings"]} == released["settings"]
    assert "!" not in [default for name, default in now.items() if name not in released["settings"]]


def test_routes_keep_their_parameters(released):
    now = interface.routes()
    for route, parameters in released["routes"].items():
        assert set(parameters) <= set(now[route]), route


def test_templates_and_phrases_keep_their_names(released):
    for kind, names in interface.templates().items():
        assert set(released["templates"][kind]) <= set(names)


def test_stored_names_never_change(released):
    now = interface.stored_names()
    for kind, names in released["stored"].items():
        assert set(names) <= set(now[kind]), kind
        for name, meaning in names.items() if isinstance(names, dict) else ():
            if isinstance(meaning, list):
                assert set(meaning) <= set(now[kind][name]), name
            else:
                assert meaning == now[kind][name], name
