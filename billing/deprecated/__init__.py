"""What keeps programs written for an earlier release working. New code uses none of it.

Nothing else in this folder is loaded until a program asks for an old path.
"""

from collections.abc import Callable
from importlib.machinery import ModuleSpec
from typing import Any


class OldModuleFinder:
    """Last on `sys.meta_path`, so it is asked only for modules that do not exist."""

    @staticmethod
    def find_spec(name: str, *_: object) -> ModuleSpec | None:
        if not name.startswith("billing."):
            return None
        from billing.deprecated.old_paths import old_module

        return old_module(name)


def moved_names(module: str) -> Callable[[str], Any]:
    """The `__getattr__` of a module that still exists, but has had names moved out of it."""

    def find(name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        from billing.deprecated.old_paths import old_name

        return old_name(module, name)

    return find
