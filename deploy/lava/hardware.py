"""The run configuration for Loihi 2, under which no part of a network can run on the host."""

from __future__ import annotations

import pkgutil

from lava.magma.core.model.py.model import AbstractPyProcessModel
from lava.magma.core.process.process import AbstractProcess
from lava.magma.core.run_configs import Loihi2HwCfg
from lava.proc.lif.process import LIF

# Intel's extension has several models of `LIF`. This is the one that public hardware scripts name.
CHIP_LIF_MODEL = "lava.proc.lif.ncmodels:NcL2ModelLif"


class ChipOnlyConfig(Loihi2HwCfg):
    """Lava's configuration for Loihi 2, except that it never falls back on a Python model."""

    def select(self, process: AbstractProcess, proc_models: list[type]) -> type:
        model = super().select(process, proc_models)
        if issubclass(model, AbstractPyProcessModel):
            raise RuntimeError(
                f"{type(process).__name__} would run on the host, as {model.__name__}: "
                "Intel's extension has no model of it for the chip"
            )
        return model


def hardware_config() -> ChipOnlyConfig:
    """The configuration for a chip. It has no `select_tag`, because only Python models carry tags."""
    return ChipOnlyConfig(exception_proc_model_map={LIF: pkgutil.resolve_name(CHIP_LIF_MODEL)})
