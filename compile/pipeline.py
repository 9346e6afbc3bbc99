"""`compile_model`: quantise, map, place, and report what it cost."""

from __future__ import annotations

from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from grsnn.compile.fitting import mapped, placed, placement_report
from grsnn.compile.network import MAPPINGS, Network
from grsnn.compile.ranges import Choice, choose_scale, lower_fan_in, proven_load
from grsnn.compile.target import load_target
from grsnn.core import limits, progress
from grsnn.core.arrays import Array
from grsnn.core.dataset import Dataset
from grsnn.core.errors import GrsnnError, InputError, require_choice, require_range
from grsnn.core.files import PathLike, require_writable
from grsnn.model.dynamics import Dynamics
from grsnn.model.fixedpoint import (
    DECAY_BITS,
    STATE_SHIFT,
    WEIGHT_BITS,
    IntegerLayer,
    RangeUsage,
    Scale,
)
from grsnn.model.model import Model, data_for, load_model
from grsnn.simulate.evaluation import evaluate_on, sample_queries

if TYPE_CHECKING:
    from grsnn.model.module import GRSNN

TARGETS = ("loihi2", "cpu")
CALIBRATION_QUERIES = 64
HUB_QUERIES = 16
REPORT_TRIPLES = 256
LARGE_LOSS = 0.05


def on_graph(network: Network, data: Dataset) -> Network:
    """The same integers and mapping on another graph. Its ranges are not analysed, and it is not placed."""
    moved = network.on(data, np.zeros(len(data.test_graph.entities), np.int32))
    return mapped(moved, network.mapping, load_target(), split_hubs=False)[0]


def calibration_queries(data: Dataset) -> Array:
    """Validation queries, and some from the largest hubs. None comes from the test triples."""
    holder = data.holding("test")
    queries = sample_queries(holder, CALIBRATION_QUERIES, "valid")
    hubs = np.argsort(-holder.graph.edges.degree, kind="stable")[:HUB_QUERIES]
    return np.concatenate([queries, np.column_stack([hubs, queries[: len(hubs), 1]])])


def compile_model(
    model: Model | PathLike,
    output: PathLike | None = None,
    *,
    target: str = "loihi2",
    graph: Any = None,
    columns: str | None = None,
    weight_bits: int | None = None,
    mapping: str = "auto",
    chips: int | None = None,
    fan_in: int | None = None,
    target_file: PathLike | None = None,
    threads: int | None = None,
) -> Network:
    """Compile a model for its test graph, or for `graph`; what was found is in the result's `report`.

    `weight_bits` is by default what the model was trained with, or 8. The `cpu` target has the same
    integers as `loihi2` but is not placed on cores. `target_file` is a TOML file of other chip limits.
    `fan_in` limits the edges into a hub; by default there is a limit only where the weights need one.
    Raises `GrsnnError`, and writes nothing, if the network goes silent or needs more than `chips`.
    """
    require_choice("--target", target, TARGETS)
    require_choice("--mapping", mapping, ("auto", *MAPPINGS))
    if chips is not None:
        require_range("--chips", chips, 1, 10**9)
        if target != "loihi2":
            raise InputError("--chips applies to --target loihi2 only.")
    if fan_in is not None:
        require_range("--fan-in", fan_in, 1, limits.EDGES)
    if output is not None:
        require_writable(output, None if isinstance(model, Model) else model, target_file)
    chip = load_target(target_file)
    if weight_bits is not None:
        require_range("--weight-bits", weight_bits, WEIGHT_BITS[0], chip["weight_bits"])
    model = replace(model if isinstance(model, Model) else load_model(model), resume={})
    config, module = model.config, model.module()
    real, trained, delays = module.dynamics(), module.trained_layer(), module.delay_table()
    data = model.data if graph is None else data_for(model, graph, columns)
    if delays.max() > chip["max_delay"]:
        name = data.graph.type_name(int(delays.max(axis=(0, 2)).argmax()))
        raise GrsnnError(
            f"{name!r} needs a delay of {delays.max()} steps, and the target allows {chip['max_delay']}. "
            "Retrain with a smaller --max-delay."
        )

    bits = weight_bits or min(config.weight_bits or 8, chip["weight_bits"])
    queries, degree = calibration_queries(data), data.test_graph.edges.degree
    as_trained = trained.scale if trained and trained.scale.bits == bits else None

    def fitted(limit: int | None) -> tuple[Network, Choice]:
        def network_at(scale: Scale) -> Network:
            return Network(model, data, real.quantise(scale)[0], delays, "direct", 0 * degree, fan_in=limit)

        def calibrate(scale: Scale) -> RangeUsage:
            engine = network_at(scale).fast_engine(threads)
            engine.incremental = False  # whose peaks would include those of the run without a source
            engine.map(queries, lambda trial: None)
            return engine.range_usage

        def prove(scale: Scale) -> float:
            largest = int(degree.clip(max=limit).max() if limit else degree.max())
            return proven_load(real.quantise(scale)[0], largest, config.time_steps, chip)

        choice = choose_scale(real, bits, as_trained, prove, calibrate, chip)
        return network_at(choice.scale), choice

    network, choice = fitted(fan_in)
    while fan_in is None and choice.scale != as_trained:
        if not (limit := lower_fan_in(real, choice.scale, int(network.graph.edges.degree.max()))):
            break
        network, choice = fitted(limit)
    if real.weight.any() and not any(network.layer.synapses(q).any() for q in range(len(delays))):
        raise GrsnnError("every weight rounds to 0 at the scale that the hubs allow. Give a lower --fan-in.")
    accuracy = _accuracy(network, module, queries, threads)
    with progress.task("Mapping and placing"):
        if target == "loihi2":
            network = placed(network, mapping, chip, chips)
        else:
            network = mapped(network, mapping, chip, split_hubs=False)[0]
        report = {
            "target": target,
            "mapping": network.mapping,
            "neurons": network.neurons,
            "relay_neurons": len(network.relays) * config.neurons,
            "synapses": network.synapses,
            "weight_bits": bits,
            "as_trained": None if trained is None else choice.scale == trained.scale,
            "scale": asdict(choice.scale),
            "ranges": {"method": choice.method, "load": choice.load, "queries": len(queries)},
            "hubs": {
                "fan_in": network.fan_in,
                "limited": int((network.graph.edges.degree < degree).sum()),
                "edges_dropped": len(data.test_graph.edges) - len(network.graph.edges),
            },
            "rounding": _rounding(real, network.layer),
            "clipped": real.quantise(choice.scale)[1],
            "zero_weights": float((network.layer.synapses(0) == 0).mean()),
            "zero_delays": float((delays == 0).mean()),
            **accuracy,
            **(placement_report(network, threads) if network.placement else {}),
        }
    network = replace(network, report=report)
    if output is not None:
        network.save(output)
    return network


def _rounding(real: Dynamics, layer: IntegerLayer) -> dict[str, float]:
    """The root-mean-square error of each kind of parameter, relative to its own root mean square."""
    unit = real.threshold / layer.scale.threshold
    weights = real.weight if real.gains is None else real.weight * real.gains[0, :, None, :]
    pairs = {
        "weights": (weights, layer.synapses(0) * layer.scale.step(real.threshold)),
        "biases": (real.bias, layer.bias * unit),
        "currents": (
            real.injection,
            (layer.injection << layer.injection_exponent) * unit / (1 << STATE_SHIFT),
        ),
        "decay": (np.array([real.leak]), layer.decay / (1 << DECAY_BITS)),
    }
    return {
        name: float(np.linalg.norm(got - true) / (np.linalg.norm(true) or 1))
        for name, (true, got) in pairs.items()
    }


def _accuracy(network: Network, module: GRSNN, queries: Array, threads: int | None) -> dict[str, Any]:
    """Spike rate and validation score before and after quantising. Raises if all spikes are lost."""
    from grsnn.simulate.module_engines import module_engine

    holder = network.data.holding("test")
    if not len(holder.valid):  # a bare graph has no questions, so ask those that the model was chosen on
        holder = replace(network.model.data, inductive=None)
    sides = {
        "before": (
            module_engine(module, network.data.test_graph, None, threads),
            module_engine(module, holder.graph, None, threads),
        ),
        "after": (network.fast_engine(threads), on_graph(network, holder).fast_engine(threads)),
    }
    found: dict[str, Any] = {}
    for side, (deployed, validated) in sides.items():
        spikes = sum(deployed.map(queries, lambda trial: trial.spike_count))
        rate = spikes / (len(queries) * network.neurons * network.config.time_steps)
        found[side] = {"arithmetic": deployed.arithmetic, "spikes": spikes, "spike_rate": rate}
        if len(holder.valid):
            result = evaluate_on(validated, holder, "valid", limit=REPORT_TRIPLES)
            found[side][result.criterion] = result.score
            found["validation"] = {"data": holder.name, "queries": result.queries, "backend": result.backend}
    if found["before"]["spikes"] and not found["after"]["spikes"]:
        raise GrsnnError(
            f"quantising silences the network: {found['before']['spikes']:,} spikes before and none after. "
            "Raise --weight-bits, or train with that option."
        )
    for metric in {"mrr", "auroc"} & found["before"].keys():
        if (lost := found["before"][metric] - found["after"][metric]) > LARGE_LOSS:
            progress.note(
                f"warning: compiling costs {lost:.2f} validation {metric.upper()}. "
                "Try training with --weight-bits."
            )
    return found | {"overflows": sides["after"][0].range_usage.overflows()}
