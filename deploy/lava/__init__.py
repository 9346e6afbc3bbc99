"""The code that imports Lava. Importing this package first makes that safe on every supported Python."""

from __future__ import annotations

import dataclasses
import multiprocessing
from importlib import import_module
from typing import Any
from unittest import mock

from grsnn.core.optional import require_lava


def _load_lava() -> None:
    """Import the two modules of Lava that fail as they stand.

    One uses unhashable dataclasses as field defaults, which Python refuses from 3.11 on. The other selects
    the fork start method, which Lava needs, in a way that raises if any was selected before.
    """
    require_lava()
    dataclass = dataclasses.dataclass
    set_start_method = multiprocessing.set_start_method

    def hashable_encoders(cls: Any = None, /, **options: Any) -> Any:
        if cls is not None and cls.__name__.endswith("Encoder"):
            options["unsafe_hash"] = True
        return dataclass(cls, **options)

    def force_start_method(method: str) -> None:
        set_start_method(method, force=True)

    with (
        mock.patch.object(dataclasses, "dataclass", hashable_encoders),
        mock.patch.object(multiprocessing, "set_start_method", force_start_method),
    ):
        import_module("lava.magma.compiler.var_model")
        import_module("lava.magma.runtime.message_infrastructure.multiprocessing")


_load_lava()
