"""Checkpoints of the paper's authors, read without TorchDrug and without running pickled code."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch

from grsnn.core.arrays import Array
from grsnn.core.errors import InputError
from grsnn.core.files import PathLike
from grsnn.core.graph import Graph
from grsnn.train.config import ModelConfig
from grsnn.train.model import GRSNN

_PREFIXES = {
    "relation_embedding_delay.": "delay_map.",
    "relation_embedding.": "gain_map.",
    "linear_layer.": "linear.",
    "snn_layer.ln.": "norm.",
    "mlp.layers.0.": "head.hidden.",
    "mlp.layers.1.": "head.output.",
}
# (not_delay, relation_weight, self_connection, layer_norm, aggregate_func)
_VARIANTS = {
    (False, False, False, False, "sum"): "delay",
    (True, False, False, False, "sum"): "none",
    (True, True, False, False, "sum"): "weight",
    (False, True, True, True, "sum"): "plus",
    (False, True, True, True, "pna"): "plus-pna",
}
_SWITCHES = ("not_delay", "relation_weight", "self_connection", "layer_norm")
_FIXED = {"boundary_query": True, "concat_hidden": False, "num_mlp_layer": 2}
_SETTINGS = {
    "hidden_dim": "neurons",
    "time_steps": "time_steps",
    "tau": "tau",
    "Vth": "threshold",
    "delay_bound": "max_delay",
    "temporal_decay_ratio": "readout_decay",
    "linear_scale": "linear_scale",
}


def our_name(name: str) -> str:
    for theirs, ours in _PREFIXES.items():
        if name.startswith(theirs):
            return ours + name.removeprefix(theirs)
    return name


def config_from_options(options: Mapping[str, Any]) -> ModelConfig:
    """The model that the authors' options describe. Those left out have the paper's defaults."""
    for name, value in _FIXED.items():
        if options.get(name, value) != value:
            raise InputError(f"{name} is {options[name]!r}; only the paper's {value!r} can be imported.")
    switches = (*(bool(options.get(name)) for name in _SWITCHES), str(options.get("aggregate_func", "sum")))
    if switches not in _VARIANTS:
        shown = ", ".join(f"{n}={v}" for n, v in zip((*_SWITCHES, "aggregate_func"), switches, strict=True))
        raise InputError(f"{shown} is none of the paper's variants, and only those can be imported.")
    settings = {ours: options[theirs] for theirs, ours in _SETTINGS.items() if theirs in options}
    if isinstance(bound := settings.get("max_delay"), float) and bound.is_integer():
        settings["max_delay"] = int(bound)
    return ModelConfig(variant=_VARIANTS[switches], **settings)


def module_from_tensors(config: ModelConfig, graph: Graph, tensors: Mapping[str, Array]) -> GRSNN:
    """A module with the parameters that the authors' names stand for."""
    arrays = {our_name(name): value for name, value in tensors.items()}
    return GRSNN.with_parameters(config, graph.edge_types, arrays | {"load_per_unit": np.zeros(())})
