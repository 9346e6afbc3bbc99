"""The compiled network: immutable plain data that checks itself."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from grsnn.compile.target import Target
from grsnn.core.arrays import Array, freeze_field, occurrence_index
from grsnn.core.dataset import Dataset
from grsnn.core.errors import InputError, require_choice
from grsnn.core.files import PathLike
from grsnn.core.graph import Edges, Graph
from grsnn.model.config import ModelConfig
from grsnn.model.fixedpoint import IntegerLayer
from grsnn.model.model import Model
from grsnn.simulate.kernel_engine import KernelEngine, integer_engine
from grsnn.simulate.scoring import scorer_for

MAPPINGS = ("direct", "summed")
RELAY_BITS = 2  # the narrowest signed weight that holds 1
BIAS_BITS = 8


@dataclass(frozen=True, eq=False)
class Relays:
    """Populations that count delayed spikes before W is applied.

    Entity y has `per_entity[y]` of them, and its edges are shared out among those in runs. Spikes with
    delay 0 cannot afford the extra step, and keep direct synapses.
    """

    edges: Edges
    per_entity: Array

    def __len__(self) -> int:
        return len(self.owner)

    @cached_property
    def owner(self) -> Array:
        return np.repeat(np.arange(len(self.per_entity)), self.per_entity)

    @cached_property
    def spans(self) -> Array:
        """The first edge of each relay, and the one after its last."""
        owner, place = self.owner[:, None], occurrence_index(self.owner)[:, None] + np.arange(2)
        return self.edges.start[owner] + self.edges.degree[owner] * place // self.per_entity[owner]

    @cached_property
    def of_edge(self) -> Array:
        """Each edge's relay, or -1."""
        relay = np.full(len(self.edges), -1, np.int32)
        relay[self.per_entity[self.edges.target] > 0] = np.repeat(
            np.arange(len(self)), np.diff(self.spans)[:, 0]
        )
        return relay


@dataclass(frozen=True, eq=False)
class Placement:
    """`core[population, neuron]`, entities first and then relays, and `chip[core]`."""

    target: Target
    core: Array
    chip: Array

    def __post_init__(self) -> None:
        freeze_field(self, "chip", np.int32, (None,), (0, len(self.chip) - 1))
        freeze_field(self, "core", np.int32, (None, None), (0, len(self.chip) - 1))

    @property
    def cores(self) -> int:
        return len(self.chip)

    @property
    def chips(self) -> int:
        return int(self.chip.max()) + 1


def bias_digits(bias: Array) -> list[tuple[Array, int]]:
    """The bias as 8-bit levels and their shifts: what a clock neuron that always fires must send."""
    low = (bias + 128) % 256 - 128
    return [(levels, shift) for levels, shift in ((low, 0), ((bias - low) >> 8, 8)) if levels.any()]


@dataclass(frozen=True, eq=False)
class Network:
    """One population per entity of `graph`, with W stored once and a table of delays.

    `delays` is [query relation, edge type, sending neuron]. `model` is what was compiled: it gives the
    scoring head, and the other side of a verification. `report` is what the compiler found.
    """

    model: Model = field(repr=False)
    data: Dataset = field(repr=False)
    layer: IntegerLayer = field(repr=False)
    delays: Array = field(repr=False)
    mapping: str
    relay_counts: Array = field(repr=False)
    placement: Placement | None = field(default=None, repr=False)
    report: Mapping[str, Any] = field(default_factory=dict, repr=False)
    fan_in: int | None = None

    def __post_init__(self) -> None:
        config, graph, trained_on = self.config, self.graph, self.model.data.graph
        config.require_integer_form()
        require_choice("--mapping", self.mapping, MAPPINGS)
        types, n = graph.edge_types, config.neurons
        if (graph.relations, graph.plain) != (trained_on.relations, trained_on.plain):
            raise InputError("the graph's relations are not the model's.")
        if self.layer.injection.shape != (types, n) or (self.layer.gains is not None) != config.has_gains:
            raise InputError("the integer weights are not of the model's shape.")
        freeze_field(self, "delays", np.int8, (types, types, n), (0, config.longest_delay))
        freeze_field(self, "relay_counts", np.int32, (len(graph.entities),), (0, 2**31 - 1))
        if (self.relay_counts > graph.edges.degree * config.has_delays).any():
            raise InputError("an entity has more relays than delayed edges.")
        if self.placement and self.placement.core.shape != (len(graph.entities) + len(self.relays), n):
            raise InputError("the placement is not of the network's shape.")

    @property
    def config(self) -> ModelConfig:
        return self.model.config

    @cached_property
    def graph(self) -> Graph:
        return self.limited(self.data.test_graph)

    def limited(self, graph: Graph) -> Graph:
        """`graph` under this network's limit on the edges into a hub."""
        return graph if self.fan_in is None else replace(graph, fan_in=self.fan_in)

    @cached_property
    def relays(self) -> Relays:
        return Relays(self.graph.edges, self.relay_counts)

    @property
    def neurons(self) -> int:
        """LIF neurons, without relays and the clock."""
        return len(self.graph.entities) * self.config.neurons

    @cached_property
    def edges_by_type(self) -> Array:
        """How many edges of each type end at an entity (row 0) and at a relay (row 1)."""
        types = self.graph.edge_types
        kinds = self.graph.edges.type + types * (self.relays.of_edge >= 0)
        return np.bincount(kinds, minlength=2 * types).reshape(2, types)

    def synapse_counts(self, relation: int) -> Array:
        """Synapses [edge type, sender] that the edges have under a query relation, direct or to a relay."""
        unrelayed, relayed = self.edges_by_type[:, :, None]
        fan_out = np.count_nonzero(self.layer.synapses(relation), axis=1)
        return unrelayed * fan_out + relayed * np.where(self.delays[relation] == 0, fan_out, 1)

    @property
    def clock_synapses(self) -> int:
        digits = bias_digits(self.layer.bias)
        return len(self.graph.entities) * sum(int(np.count_nonzero(levels)) for levels, _ in digits)

    @cached_property
    def synapses(self) -> int:
        """Synapses with a weight other than 0, under the query relation that needs most."""
        same = self.layer.gains is None and (not len(self.relays) or self.delays.all())
        of_edges = max(self.synapse_counts(q).sum() for q in range(1 if same else len(self.delays)))
        return int(of_edges + len(self.relays) * np.count_nonzero(self.layer.weight) + self.clock_synapses)

    def on(self, data: Dataset, relay_counts: Array) -> Network:
        """The same integers on another graph, not placed."""
        return replace(self, data=data, relay_counts=relay_counts, placement=None, report={})

    def fast_engine(self, threads: int | None = None) -> KernelEngine:
        scorer = scorer_for(self.config, self.model.parameters)
        return integer_engine(self.graph, self.config, scorer, self.layer, self.delays, threads)

    def save(self, path: PathLike) -> None:
        """Write a `.grsnn` file atomically."""
        from grsnn.compile.storage import save_network

        save_network(self, path)
