"""Describes all that a program can rely on in the installed `billing`, as plain data.

A release records this as its `interface.json`. So that it runs on any release, it finds what it
describes by looking, and names hardly any module.
"""

import dataclasses
import enum
import importlib
import inspect
import pkgutil
import tomllib

import typer.main
from fastapi import FastAPI, routing
from pydantic import BaseModel

import billing
from billing.assets import TEMPLATES
from billing.cli.commands import app
from billing.settings import Settings
from billing.web.app import create_app

INHERITED = "inherited"


def describe():
    return {
        "python": {module.__name__: _public_names(module) for module in modules()},
        "commands": commands(),
        "settings": settings(),
        "routes": routes(),
        "templates": templates(),
        "stored": stored_names(),
    }


def modules():
    found = pkgutil.walk_packages(billing.__path__, "billing.")
    return [importlib.import_module(one.name) for one in found if not one.name.endswith("__main__")]


def _public_names(module):
    """What the module defines or offers in `__all__`, and not what it merely imports."""
    source = inspect.getsource(module).splitlines()
    assigned = {
        name.strip()
        for line in source
        if line[:1].isalpha() and " = " in line and not line.startswith(("def ", "class "))
        for name in line.split(" = ")[0].split(":")[0].split(",")
    }
    return {
        name: shape_of(value)
        for name, value in vars(module).items()
        if name.isidentifier() and not name.startswith("_") and not inspect.ismodule(value)
        if getattr(value, "__module__", None) == module.__name__
        or name in assigned
        or name in getattr(module, "__all__", ())
    }


def shape_of(value):
    """A function's parameters; a class's, and its members'; nothing more of any other value."""
    if not str(getattr(value, "__module__", "")).startswith("billing"):
        return None
    if inspect.isclass(value):
        return _class_shape(value)
    return _parameters(value) if inspect.isroutine(value) else None


def _class_shape(kind):
    if issubclass(kind, enum.Enum):
        return dict.fromkeys(kind.__members__)
    own = [base for base in kind.__mro__ if base.__module__.startswith("billing")]
    names = {name for base in own for name in vars(base) if not name.startswith(("_", "model_"))}
    shape = {name: shape_of(getattr(kind, name)) for name in sorted(names)}
    if issubclass(kind, BaseModel):
        return dict.fromkeys(sorted(kind.model_fields)) | shape
    if dataclasses.is_dataclass(kind):
        shape = dict.fromkeys(field.name for field in dataclasses.fields(kind)) | shape
    if inspect.isfunction(kind.__init__):
        # A library's constructor changes with the library, whatever we do.
        ours = any("__init__" in vars(base) for base in own)
        shape["__init__"] = _parameters(kind.__init__) if ours else INHERITED
    return shape


def _parameters(function):
    """Like `month`, `*reason=`, `/name` or `**context`: keyword-only, defaulted, positional."""
    marks = ["/", "", "...", "*", "**"]
    return [
        f"{marks[one.kind]}{one.name}{'=' * (one.default is not one.empty)}"
        for one in inspect.signature(function).parameters.values()
    ]


def commands(command=None, name="billing"):
    """By command: its arguments in order, then its flags. `!` marks what must be given."""
    command = command or typer.main.get_command(app)
    found = {
        name: [
            word + "!" * one.required
            for one in sorted(command.params, key=lambda one: one.param_type_name)
            for word in (*one.opts, *one.secondary_opts)
        ]
    }
    for word, below in getattr(command, "commands", {}).items():
        found |= commands(below, f"{name} {word}")
    return found


def settings(model=Settings, prefix=""):
    """By name, the default as text; `!` for one that must be given."""
    found = {}
    for name, field in model.model_fields.items():
        kinds = (field.annotation, *getattr(field.annotation, "__args__", ()))
        tables = [one for one in kinds if inspect.isclass(one) and issubclass(one, BaseModel)]
        for table in tables:
            found |= settings(table, f"{prefix}{name}.")
        if not tables:
            found[prefix + name] = "!" if field.is_required() else str(field.default)
    return found


def routes(app=None, prefix=""):
    """By method and path, the names of the query parameters and form fields."""
    app = app or create_app(None)
    flatten = getattr(routing, "iter_route_contexts", iter)  # older versions keep one flat list
    return {
        f"{method} {prefix}{route.path}": sorted(
            one.name for one in (*route.dependant.query_params, *route.dependant.body_params)
        )
        for route in flatten(app.routes)
        for method in getattr(route, "methods", None) or ()
    } | {
        name: parameters
        for mount in app.routes
        if isinstance(getattr(mount, "app", None), FastAPI)
        for name, parameters in routes(mount.app, mount.path).items()
    }


def templates():
    """The files that a workspace can replace or refer to, and the phrases that it can reword."""
    files = (path.relative_to(TEMPLATES) for path in TEMPLATES.rglob("*") if path.is_file())
    phrases = tomllib.loads((TEMPLATES / "text/en.toml").read_text("utf-8"))
    return {
        "files": sorted(path.as_posix() for path in files),
        "phrases": [f"{table}.{key}" for table, keys in phrases.items() for key in keys],
    }


def stored_names():
    """The names that are written to the database, and must mean the same for ever."""
    defined = {name: value for module in modules() for name, value in vars(module).items()}
    return {
        "events": {
            kind.__name__: [field.name for field in dataclasses.fields(kind)]
            for kind in defined["Event"].__subclasses__()
        },
        "handlers": [one.name for one in defined["HANDLERS"]],
        "jobs": [one.name for one in (*defined["BILLING_JOBS"], *defined["BIDDING_JOBS"])],
        "line_keys": [*defined["LINE_KEYS"], defined["CHARGE_PREFIX"]],
        "series_kinds": {one.name: one.value for one in defined["Kind"]},
        "qualities": {one.name: one.value for one in defined["Quality"]},
        "causes": {one.name: one.value for one in defined["Cause"]},
        "fallbacks": list(defined["FALLBACKS"]),
        "mechanisms": list(defined["MECHANISMS"]),
        "tables": {
            name: [column.name for column in table.columns]
            for name, table in sorted(defined["METADATA"].tables.items())
        },
    }
