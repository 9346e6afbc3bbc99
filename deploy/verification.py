"""Showing, spike for spike, that what runs is the network that was trained."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from grsnn.compile.network import Network
from grsnn.compile.storage import load_network
from grsnn.core.arrays import Array
from grsnn.core.errors import require_choice
from grsnn.core.files import PathLike
from grsnn.deploy.engines import LavaEngine, engine_for
from grsnn.deploy.netx import run_head
from grsnn.model.head_units import HEAD_UNITS
from grsnn.simulate.engine import Engine, QueryRun
from grsnn.simulate.evaluation import sample_queries
from grsnn.simulate.kernels.operands import unpack
from grsnn.simulate.scoring import SpikingScorer

KEPT_BYTES = 256 << 20  # of expected spikes at once


@dataclass(frozen=True)
class Mismatch:
    """`layer` is graph, or for a spiking head hidden or output. `expected` says whether PyTorch fired."""

    source: str
    relation: str
    entity: str
    neuron: int
    step: int
    expected: bool
    layer: str = "graph"

    def __str__(self) -> str:
        place = "" if self.layer == "graph" else f"the head's {self.layer} layer for "
        what = (
            "the voltages differ"
            if self.layer == "output"
            else "a spike is " + ("missing" if self.expected else "extra")
        )
        return (
            f"{what} at {place}entity {self.entity!r}, neuron {self.neuron}, step {self.step}, "
            f"in the query ({self.source!r}, {self.relation!r})"
        )


@dataclass(frozen=True)
class Verification:
    """`spikes` were fired by the back end, among `compared` (neuron, step) pairs.

    `mismatches` are with the PyTorch model in quantised mode, and include a spiking head's. How far that
    is from the float model is another matter: `float_differences` of the `compared` differ.
    """

    backend: str
    layout: str | None
    synapses: str | None
    mapping: str
    queries: int = 0
    compared: int = 0
    spikes: int = 0
    mismatches: int = 0
    first_mismatch: Mismatch | None = None
    float_spikes: int = 0
    float_differences: int = 0
    head_spikes: int | None = None
    overflows: dict[str, int] = field(default_factory=dict)

    @property
    def passed(self) -> bool:
        """A network that never fired has shown nothing."""
        return self.spikes > 0 and not self.mismatches

    def to_json(self) -> dict[str, Any]:
        return asdict(self) | {"passed": self.passed}


def verify(
    network: Network | PathLike,
    queries: int = 16,
    *,
    backend: str = "lava",
    layout: str = "packed",
    synapses: str = "auto",
) -> Verification:
    """Compare every neuron at every step, on a fixed sample of test queries."""
    require_choice("--backend", backend, ("lava", "fast", "loihi2"))
    network = network if isinstance(network, Network) else load_network(network)
    data = network.data.holding("test")
    asked = sample_queries(data, queries)
    return compare(network, engine_for(network, data, backend, layout=layout, synapses=synapses), asked)


def compare(network: Network, engine: Engine, queries: Array) -> Verification:
    """The expected side comes from the float model, the scale and the graph, not from anything compiled."""
    from grsnn.simulate.module_engines import TorchEngine, float_engine

    module, config = network.model.module(), network.config
    reference = TorchEngine(module, network.graph, module.quantised(network.layer.scale))
    floats = float_engine(module, network.data.test_graph)
    layout, synapses = (engine.layout, engine.synapses) if isinstance(engine, LavaEngine) else (None, None)
    result = Verification(engine.name, layout, synapses, network.mapping)
    queries = queries[np.argsort(queries[:, 1], kind="stable")]
    size = max(1, KEPT_BYTES // (len(network.graph.entities) * config.time_steps * engine.sizes.words * 4))
    for chunk in np.split(queries, range(size, len(queries), size)):
        expected = reference.map(chunk, lambda trial: trial.words.copy())
        spikes, wrong, firsts = zip(*_differences(engine, chunk, expected), strict=True)
        float_spikes, float_wrong, _ = zip(*_differences(floats, chunk, expected), strict=True)
        found = (_named(network, query, *first) for query, first in zip(chunk, firsts, strict=True) if first)
        result = replace(
            result,
            queries=result.queries + len(chunk),
            compared=result.compared + len(chunk) * network.neurons * config.time_steps,
            spikes=result.spikes + sum(spikes),
            mismatches=result.mismatches + sum(wrong),
            first_mismatch=result.first_mismatch or next(found, None),
            float_spikes=result.float_spikes + sum(float_spikes),
            float_differences=result.float_differences + sum(float_wrong),
        )
        if config.head == "spiking":
            result = _with_head(result, network, engine, chunk, expected)
    return replace(result, overflows=reference.range_usage.overflows())


def _named(network: Network, query: Array, entity: int, neuron: int, step: int, expected: bool) -> Mismatch:
    graph = network.graph
    return Mismatch(
        graph.entities[query[0]], graph.type_name(query[1]), graph.entities[entity], neuron, step, expected
    )


def _first_difference(expected: Array, actual: Array) -> tuple[int, int, int, bool] | None:
    """The earliest in [row, step, neuron], as (row, neuron, step, whether a spike was expected)."""
    wrong = (expected != actual).swapaxes(0, 1)
    if not wrong.any():
        return None
    step, row, neuron = map(int, np.unravel_index(wrong.argmax(), wrong.shape))
    return row, neuron, step, bool(expected[row, step, neuron])


def _differences(engine: Engine, queries: Array, expected: list[Array]) -> list[tuple[int, int, Any]]:
    """For each query: the engine's spikes, how many places differ, and the first of those."""

    def check(trial: QueryRun) -> tuple[int, int, Any]:
        wanted, actual = unpack(expected[trial.index], engine.config.neurons), trial.spikes()
        return trial.spike_count, int(np.count_nonzero(wanted != actual)), _first_difference(wanted, actual)

    return engine.map(queries, check)


def _with_head(
    result: Verification, network: Network, engine: Engine, queries: Array, words: list[Array]
) -> Verification:
    """Compare the head with SLAYER on every distinct input that the queries give it."""
    import torch

    from grsnn.model.heads import SpikingHead

    scorer, head = SpikingScorer(network.config, network.model.parameters), network.model.module().head
    assert isinstance(head, SpikingHead)
    cases: dict[tuple[int, bytes], tuple[Array, int, Array]] = {}
    for query, its_words in zip(queries, words, strict=True):
        distinct, pattern = scorer.distinct(its_words, engine.everyone)
        for entity, train in zip(np.unique(pattern, return_index=True)[1], distinct, strict=True):
            cases.setdefault((int(query[1]), train.tobytes()), (query, int(entity), train))
    asked, entities, trains = (np.array(column) for column in zip(*cases.values(), strict=True))
    relations = asked[:, 1]
    with torch.no_grad():
        fired, voltages = head.layers(
            torch.tensor(trains[:, None], dtype=torch.float32), torch.tensor(relations)
        )
    wanted, wanted_output = (
        fired[:, 0].mT.bool().numpy(),
        (voltages[:, 0] * HEAD_UNITS).round().long().numpy(),
    )
    if isinstance(engine, LavaEngine):
        hidden, output = run_head(network.model, relations, trains)
    else:
        layers = (
            scorer.layers(relation, train[None]) for relation, train in zip(relations, trains, strict=True)
        )
        hidden, output = (np.concatenate(part) for part in zip(*layers, strict=True))
    first, wrong_outputs = result.first_mismatch, np.flatnonzero(output != wanted_output)
    if not first and (found := _first_difference(wanted, hidden)):
        first = replace(_named(network, asked[found[0]], entities[found[0]], *found[1:]), layer="hidden")
    for row in () if first else wrong_outputs[:1]:
        first = replace(
            _named(network, asked[row], entities[row], 0, trains.shape[1] - 1, False), layer="output"
        )
    return replace(
        result,
        mismatches=result.mismatches + int(np.count_nonzero(wanted != hidden)) + len(wrong_outputs),
        first_mismatch=first,
        head_spikes=(result.head_spikes or 0) + int(hidden.sum()),
    )
