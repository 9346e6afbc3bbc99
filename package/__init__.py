"""A spiking graph reasoner, from PyTorch to Lava and Loihi 2.

`grsnn.build` takes a graph all the way. Its steps are in `grsnn.core`, `grsnn.train`, `grsnn.compile`,
`grsnn.deploy` and `grsnn.energy`. What a package lists in `__all__` is public; everything else may change.
"""

from importlib import import_module
from typing import Any

__version__ = "1.0.0"
__all__ = ["Build", "build"]

# Both names load on first use, so that importing any part of grsnn imports no PyTorch.
_HOMES = {"Build": "grsnn.workflow.results", "build": "grsnn.workflow.building"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
