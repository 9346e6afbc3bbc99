"""The files of the paper's authors: their YAML configuration, their checkpoint, and their names for things.

They are read without TorchDrug, and without running pickled code.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch
import yaml

from grsnn.core.archive import checked_archive, reading
from grsnn.core.arrays import Array
from grsnn.core.errors import InputError
from grsnn.core.files import PathLike
from grsnn.core.options import spelling
from grsnn.core.threads import ignoring_warnings
from grsnn.model.config import ModelConfig

# The start of their parameter's name, and of ours.
_PARAMETER_PREFIXES = {
    "relation_embedding_delay.": "delay_map.",
    "relation_embedding.": "gain_map.",
    "linear_layer.": "linear.",
    "snn_layer.ln.": "norm.",
    "mlp.layers.0.": "head.hidden.",
    "mlp.layers.1.": "head.output.",
}
# Each of our settings, and their option for it.
_THEIR_OPTIONS = {
    "neurons": "hidden_dim",
    "time_steps": "time_steps",
    "tau": "tau",
    "threshold": "Vth",
    "max_delay": "delay_bound",
    "readout_decay": "temporal_decay_ratio",
    "linear_scale": "linear_scale",
}
_SWITCHES = ("not_delay", "relation_weight", "self_connection", "layer_norm")
# Our variant for each setting of those switches and of their `aggregate_func`.
_VARIANTS = {
    (False, False, False, False, "sum"): "delay",
    (True, False, False, False, "sum"): "none",
    (True, True, False, False, "sum"): "weight",
    (False, True, True, True, "sum"): "plus",
    (False, True, True, True, "pna"): "plus-pna",
}
_FIXED_OPTIONS = {"boundary_query": True, "concat_hidden": False, "num_mlp_layer": 2}
_GRAPH_CLASSES = ("torchdrug.data.graph.Graph", "torchdrug.data.graph.PackedGraph")
_LARGEST_CONFIG = 1 << 20  # characters


def our_name(name: str) -> str:
    """Our name for one of their parameters."""
    for theirs, ours in _PARAMETER_PREFIXES.items():
        if name.startswith(theirs):
            return ours + name.removeprefix(theirs)
    return name


def _variant(options: Mapping[str, Any]) -> str:
    switches: dict[str, Any] = {name: bool(options.get(name)) for name in _SWITCHES}
    switches["aggregate_func"] = str(options.get("aggregate_func", "sum"))
    variant = _VARIANTS.get(tuple(switches.values()))
    if variant is None:
        shown = ", ".join(f"{name}={value}" for name, value in switches.items())
        raise InputError(f"{shown} is none of the paper's variants, and only those can be imported.")
    return variant


def config_from_options(options: Mapping[str, Any]) -> ModelConfig:
    """The model that their options describe. Those left out have the paper's defaults."""
    for name, value in _FIXED_OPTIONS.items():
        if options.get(name, value) != value:
            raise InputError(f"{name} is {options[name]!r}; only the paper's {value!r} can be imported.")
    settings = {ours: options[theirs] for ours, theirs in _THEIR_OPTIONS.items() if theirs in options}
    max_delay = settings.get("max_delay")
    if isinstance(max_delay, float) and max_delay.is_integer():
        settings["max_delay"] = int(max_delay)
    # A value that is refused is named as their file names it.
    our_spelling = spelling.set(lambda name, _value: _THEIR_OPTIONS.get(name, name))
    try:
        return ModelConfig(variant=_variant(options), **settings)
    finally:
        spelling.reset(our_spelling)


def require_kind_of_graph(options: Mapping[str, Any], *, plain: bool) -> None:
    """Refuse options that are for a plain graph on a knowledge graph, and the other way round."""
    is_symmetric = bool(options.get("symmetric"))
    depends_on_query = bool(options.get("dependent", not plain))
    if is_symmetric != plain or depends_on_query == plain:
        raise InputError("the paper sets symmetric, and unsets dependent, for plain graphs and no others.")


def read_options(path: PathLike) -> dict[str, Any]:
    """The model's options in their configuration file, whose Jinja placeholders are not run."""
    advice = "Give the YAML file of the training run."
    try:
        with Path(path).open(encoding="utf-8-sig") as file:
            template = file.read(_LARGEST_CONFIG)
        text = re.sub(r"\{\{[^{}]*\}\}", "PLACEHOLDER", template)
        return dict(yaml.safe_load(text)["task"]["model"])
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. {advice}") from error
    except (yaml.YAMLError, ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"{path} has no task.model section. {advice}") from error


def read_tensors(path: PathLike) -> dict[str, Array]:
    """The model's tensors. The TorchDrug graphs beside them load as empty stand-ins, and are dropped."""
    stand_ins: Any = [(type("StandIn", (), {}), name) for name in _GRAPH_CLASSES]
    with reading(path, "checkpoint"), checked_archive(path), ignoring_warnings():
        with torch.serialization.safe_globals(stand_ins):
            content = torch.load(path, map_location="cpu", weights_only=True)["model"]
        return {
            name.removeprefix("model."): value.detach().numpy()
            for name, value in content.items()
            if isinstance(value, torch.Tensor)
        }
