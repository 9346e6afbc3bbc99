"""The operations that a run's spikes cause in the mapping that was compiled.

A spike is charged for all its synapses in the step that sends it, as in the paper, even if the run ends
before it arrives. The clock's synapses are the bias addition, which a neuron's update includes.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from grsnn.compile.checker import Checker
from grsnn.compile.network import Network
from grsnn.core.arrays import Array
from grsnn.simulate.scoring import SpikingScorer

COUNTS = (
    "spikes",
    "accumulates",  # a spike through a synapse
    "multiplies",  # a relay's graded spike through a synapse: a MAC
    "active_updates",  # of LIF neurons that receive a spike, fire, or belong to the source
    "resting_updates",
    "relay_spikes",
    "core_messages",  # a spike to one other core
    "chip_messages",  # those of them that leave the chip
    "head_accumulates",
    "head_multiplies",
    "head_updates",
)


@dataclass(frozen=True, eq=False)
class _Wiring:
    """What a query relation fixes."""

    fan_out: Array  # [entity, neuron]
    reach: Array | None  # [neuron or relay neuron, 3], as `Usage.reach`
    present: Array  # [edge type or 1, receiver, sender]


class Counter:
    def __init__(self, network: Network) -> None:
        self.network, edges, relays = network, network.graph.edges, network.relays
        self._checker = network.placement and Checker(network, network.placement)
        self._wiring = lru_cache(4)(self._wiring_for)
        self._head = (
            SpikingScorer(network.config, network.model.parameters)
            if network.config.head == "spiking"
            else None
        )
        # A sender's edges of one type carry the same stream of spikes, to entities or to their relays.
        ends = np.where(relays.of_edge >= 0, edges.entity_count + relays.of_edge, edges.target)
        kinds, self._stream = np.unique(
            edges.source.astype(np.int64) * len(edges.reverse_type) + edges.type, return_inverse=True
        )
        self._senders, self._types = np.divmod(kinds, len(edges.reverse_type))
        self._to_entities = self._incidence(edges.target, edges.entity_count)
        self._to_relays = self._incidence(ends, edges.entity_count + len(relays))[edges.entity_count :]

    def _incidence(self, rows: Array, count: int) -> sparse.csr_matrix:
        return sparse.csr_matrix(
            (np.ones(len(rows), bool), (rows, self._stream)), (count, len(self._senders))
        )

    def _wiring_for(self, relation: int) -> _Wiring:
        network, edges = self.network, self.network.graph.edges
        present, instant = network.layer.synapses(relation) != 0, network.delays[relation] == 0
        direct = np.broadcast_to(present.sum(axis=1), instant.shape)
        kinds = edges.type + len(instant) * (network.relays.of_edge >= 0)
        leaving = sparse.csr_matrix(
            (np.ones(len(edges), np.int64), (edges.source, kinds)), (edges.entity_count, 2 * len(instant))
        )
        by_type = None if network.layer.gains is None else present
        reach = self._checker.usage(instant, by_type).reach if self._checker else None
        return _Wiring(leaving @ np.concatenate([direct, np.where(instant, direct, 1)]), reach, present)

    def _reached(self, arriving: Array, present: Array) -> Array:
        """Which neurons [entity, neuron] the spikes `arriving` [stream, sender] have a synapse to."""
        if len(present) == 1:
            return (self._to_entities @ arriving).astype(np.float32) @ present[0].T > 0
        effects = np.empty_like(arriving)
        for kind in np.unique(self._types):
            effects[self._types == kind] = (
                arriving[self._types == kind].astype(np.float32) @ present[kind].T > 0
            )
        return self._to_entities @ effects

    def count(self, spikes: Array, source: int, relation: int) -> Array:
        """[step, count] for `spikes` [entity, step, neuron], with the counts in the order of `COUNTS`."""
        network, wiring = self.network, self._wiring(relation)
        entities, steps, n = spikes.shape
        delays, weights_out = (
            network.delays[relation][self._types],
            np.count_nonzero(network.layer.weight, axis=0),
        )
        table = {name: np.zeros(steps, np.int64) for name in COUNTS}
        history, reached = spikes[self._senders], np.zeros((entities, n), bool)
        for t in range(steps):
            fired, arriving = spikes[:, t], np.zeros(delays.shape, bool)
            for delay in range(min(t, network.config.longest_delay) + 1):
                arriving |= history[:, t - delay] & (delays == delay)
            relayed = self._to_relays @ (arriving & (delays > 0))
            active = reached | fired
            active[source] = True
            reached = self._reached(arriving, wiring.present)
            table["spikes"][t], table["relay_spikes"][t] = fired.sum(), relayed.sum()
            table["accumulates"][t] = wiring.fan_out[fired].sum()
            table["multiplies"][t] = relayed.sum(axis=0) @ weights_out
            table["active_updates"][t], table["resting_updates"][t] = active.sum(), (~active).sum()
            if wiring.reach is not None:
                sent = wiring.reach[np.concatenate([fired, relayed]).ravel()].sum(axis=0)
                table["core_messages"][t], table["chip_messages"][t] = sent[1:]
        self._count_head(spikes, relation, table)
        return np.column_stack([table[name] for name in COUNTS])

    def _count_head(self, spikes: Array, relation: int, table: dict[str, Array]) -> None:
        """Scoring every entity. The query's share of the hidden layer is the same for all: left out."""
        entities, _, n = spikes.shape
        if self._head is None:
            table["head_accumulates"] += table["spikes"]
            table["head_multiplies"][-1] = entities * (n * 2 * n + 2 * n)
            return
        hidden, _ = self._head.layers(relation, spikes)
        table["head_accumulates"] += spikes.sum(axis=0) @ np.count_nonzero(self._head.hidden[:, :n], axis=0)
        table["head_accumulates"] += hidden.sum(axis=0) @ (self._head.output[0] != 0)
        table["head_updates"] += entities * (2 * n + 1)
