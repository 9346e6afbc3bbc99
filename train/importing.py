"""Checkpoints of the paper's authors, read without TorchDrug and without running pickled code."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch
import yaml

from grsnn.core.archive import checked_archive, reading
from grsnn.core.arrays import Array
from grsnn.core.data.loading import load_data, read_listing
from grsnn.core.errors import InputError
from grsnn.core.files import PathLike, require_writable
from grsnn.core.graph import Graph
from grsnn.model.config import ModelConfig
from grsnn.model.model import Model
from grsnn.model.module import GRSNN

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
_GRAPH_CLASSES = ("torchdrug.data.graph.Graph", "torchdrug.data.graph.PackedGraph")
_LARGEST_CONFIG = 1 << 20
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


def read_options(path: PathLike) -> dict[str, Any]:
    """The model's options in the authors' configuration file, whose Jinja placeholders are not run."""
    try:
        with Path(path).open(encoding="utf-8-sig") as file:
            text = file.read(_LARGEST_CONFIG)
        return dict(yaml.safe_load(re.sub(r"\{\{[^{}]*\}\}", "PLACEHOLDER", text))["task"]["model"])
    except OSError as error:
        raise InputError(
            f"cannot read {path}: {error.strerror}. Give the YAML file of the training run."
        ) from error
    except (yaml.YAMLError, ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(
            f"{path} has no task.model section. Give the YAML file of the training run."
        ) from error


def read_tensors(path: PathLike) -> dict[str, Array]:
    """The model's tensors. The TorchDrug graphs beside them load as empty stand-ins, and are dropped."""
    stand_ins: Any = [(type("StandIn", (), {}), name) for name in _GRAPH_CLASSES]
    with reading(path, "checkpoint"), checked_archive(path), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with torch.serialization.safe_globals(stand_ins):
            content = torch.load(path, map_location="cpu", weights_only=True)["model"]
        tensors = {name: value for name, value in content.items() if isinstance(value, torch.Tensor)}
        return {name.removeprefix("model."): value.detach().numpy() for name, value in tensors.items()}


def _renumbered(module: GRSNN, order: Array) -> dict[str, Array]:
    """The parameters, with edge type r taken from the authors' type `order[r]`."""
    arrays = module.parameter_arrays()
    for name, value in arrays.items():
        if name.startswith(("query.", "delay_map.", "gain_map.")):
            arrays[name] = value.reshape(len(order), -1)[order].reshape(value.shape)
    return arrays


def import_checkpoint(
    checkpoint: PathLike, config: PathLike, data: Any, output: PathLike | None = None
) -> Model:
    """A model from the authors' checkpoint, their configuration file, and the data that it was trained on.

    Their files hold no names: relations are numbered as they first appear, so `data` must be in the order
    that their code read.
    """
    if output is not None:
        require_writable(output, checkpoint, config)
    options, tensors, dataset = read_options(config), read_tensors(checkpoint), load_data(data)
    graph = dataset.graph
    try:
        settings = config_from_options(options)
        if (bool(options.get("symmetric")), not options.get("dependent", not graph.plain)) != (
            graph.plain,
        ) * 2:
            raise InputError(
                "the paper sets symmetric, and unsets dependent, for plain graphs and no others."
            )
    except InputError as error:
        raise InputError(f"{config}: {error}") from error
    try:
        module = module_from_tensors(settings, graph, tensors)
        if unused := {
            our_name(n) for n in tensors if n.startswith(("relation_embedding.", "snn_layer.ln."))
        } - {*module.state_dict()}:
            raise InputError(f"the parameter {min(unused)} has no place in this variant.")
    except InputError as error:
        raise InputError(
            f"{checkpoint}: {error} Check that --config and --data are those it was trained with."
        ) from error
    theirs = read_listing(data).relations
    order = np.array([theirs.index(name) for name in graph.relations])
    order = order if graph.plain else np.concatenate([order, order + len(order)])
    model = Model(settings, _renumbered(module, order), dataset, {"imported_from": Path(checkpoint).name})
    if output is not None:
        model.save(output)
    return model
