"""Public names that load on first use, so that importing a package imports neither PyTorch nor Lava."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any


def lazy_exports(package: str, modules: Mapping[str, str]) -> Callable[[str], Any]:
    """A module `__getattr__`. `modules` gives the public names of each module, separated by spaces.

    A module is named relative to `package`, unless its name starts with `grsnn.`.
    """
    homes = {name: module for module, names in modules.items() for name in names.split()}

    def load(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        home = homes[name]
        return getattr(import_module(home if home.startswith("grsnn.") else f"{package}.{home}"), name)

    return load
