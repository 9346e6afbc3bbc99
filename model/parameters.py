"""The names and shapes of a model's parameters, so that files can be checked before a module is built."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from grsnn.core.arrays import Array, frozen
from grsnn.core.errors import InputError
from grsnn.model.config import ModelConfig

LARGEST = 1e9  # keeps every sum finite in float32


def parameter_shapes(config: ModelConfig, edge_types: int) -> dict[str, tuple[int, ...]]:
    n = config.neurons
    shapes: dict[str, tuple[int, ...]] = {"load_per_unit": (), "query.weight": (edge_types, n)}
    shapes |= {"linear.weight": (n, config.input_width), "linear.bias": (n,)}
    for name in ["delay_map"] * config.has_delays + ["gain_map"] * config.has_gains:
        if edge_types == 1:
            shapes[f"{name}.weight"] = (1, n)
        else:
            shapes |= {f"{name}.weight": (edge_types * n, n), f"{name}.bias": (edge_types * n,)}
    if config.is_plus:
        shapes |= {"norm.weight": (n,), "norm.bias": (n,)}
    if config.head == "spiking":
        if edge_types == 1:
            raise InputError("a plain graph's score averages two runs, which spikes cannot. Use --head mlp.")
        return shapes | {
            "head.hidden": (2 * n, n + edge_types),
            "head.output": (1, 2 * n),
            "head.offset": (1,),
        }
    shapes |= {"head.hidden.weight": (2 * n, 2 * n), "head.hidden.bias": (2 * n,)}
    return shapes | {"head.output.weight": (1, 2 * n), "head.output.bias": (1,)}


def checked_parameters(
    config: ModelConfig, edge_types: int, parameters: Mapping[str, Array]
) -> dict[str, Array]:
    """Read-only float32 copies of the parameters that this model has. Others are left out."""
    checked = {}
    for name, shape in parameter_shapes(config, edge_types).items():
        if name not in parameters:
            raise InputError(f"the parameter {name} is missing.")
        checked[name] = frozen(
            f"the parameter {name}", parameters[name], np.float32, shape, (-LARGEST, LARGEST)
        )
    return checked
