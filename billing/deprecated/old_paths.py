"""Resolves an old path through `MOVED`, with a warning that gives the new one."""

import warnings
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from billing.deprecated.moved import MOVED

_PATCHED: dict[tuple[str, str], object] = {}


def old_module(name: str) -> ModuleSpec | None:
    return ModuleSpec(name, _OldLoader()) if _short(name) in MOVED else None


def old_name(module: str, name: str) -> Any:
    """For a module's `__getattr__`, whose caller is warned. Raises AttributeError."""
    home, new = _new_place(module, name)
    if not (home and hasattr(home, new)):
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    words = f"{module}.{name} is now {home.__name__}.{new}"
    warnings.warn(words, DeprecationWarning, stacklevel=3)
    return getattr(home, new)


def _new_place(module: str, name: str) -> tuple[ModuleType | None, str]:
    place = MOVED.get(f"{_short(module)}:{name}") or MOVED.get(_short(module))
    if not place or name.startswith("__"):
        return None, name
    path, _, renamed = place.partition(":")
    return import_module(f"billing.{path}"), renamed or name


def _short(module: str) -> str:
    return module.removeprefix("billing.")


class _OldModule(ModuleType):
    """Holds nothing itself, so a program that patches a name through it still has its way."""

    def __getattr__(self, name: str) -> Any:
        if name == "__all__":
            return [one for one in dir(self) if not one.startswith("_")]
        return old_name(self.__name__, name)

    def __setattr__(self, name: str, value: object) -> None:
        home, new = _new_place(self.__name__, name)
        if home and hasattr(home, new):
            _PATCHED.setdefault((self.__name__, name), getattr(home, new))
            setattr(home, new, value)
        else:
            super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        """A patcher that found nothing in `__dict__` deletes the name, to undo its patch."""
        if (self.__name__, name) not in _PATCHED:
            return super().__delattr__(name)
        self.__setattr__(name, _PATCHED[self.__name__, name])
        del _PATCHED[self.__name__, name]
        return None

    def __dir__(self) -> list[str]:
        short = _short(self.__name__)
        apart = [key.partition(":")[2] for key in MOVED if key.startswith(f"{short}:")]
        return sorted({*dir(import_module(f"billing.{MOVED[short]}")), *apart})


class _OldLoader(Loader):
    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _OldModule(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        pass
