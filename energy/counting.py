"""The operations that a run's spikes cause in the mapping that was compiled.

A spike is charged for all its synapses in the step that sends it, as in the paper, even if the run ends
before it arrives. The clock's synapses are the bias addition, which a neuron's update includes.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from grsnn.compile.network import Network
from grsnn.compile.place.checker import Checker, Destinations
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
    """The synapses under one query relation, as far as counting needs them."""

    fan_out: Array  # [entity, neuron]: its number of synapses
    connected: Array  # [edge type or 1, receiver, sender]: whether the weight is other than 0
    destinations: Destinations | None  # None unless the network is placed


class Counter:
    """Counts the operations of a network's queries from their spikes.

    All of an entity's edges of one type have the same delays, and so deliver the same spikes at the same
    steps. Such a *bundle* of edges is followed once.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        self._checker = Checker(network, network.placement) if network.placement else None
        self._wiring = lru_cache(4)(self._work_out_wiring)
        self._spiking_head = None
        if network.config.head == "spiking":
            self._spiking_head = SpikingScorer(network.config, network.model.parameters)

        edges = network.graph.edges
        types = network.graph.edge_types
        keys, bundle_of_edge = np.unique(
            edges.source.astype(np.int64) * types + edges.type, return_inverse=True
        )
        self._bundle_source, self._bundle_type = np.divmod(keys, types)

        def incidence(receivers: Array, count: int) -> sparse.csr_matrix:
            """Whether each [receiver, bundle] are joined by an edge."""
            return sparse.csr_matrix(
                (np.ones(len(edges), bool), (receivers, bundle_of_edge)), (count, len(keys))
            )

        entities = edges.entity_count
        self._to_entities = incidence(edges.target, entities)
        to_populations = incidence(network.relays.receiving_population(), entities + len(network.relays))
        self._to_relays = to_populations[entities:]

    def count(self, spikes: Array, source: int, relation: int) -> Array:
        """[step, count] for `spikes` [entity, step, neuron], with the counts in the order of `COUNTS`."""
        entities, steps, n = spikes.shape
        wiring = self._wiring(relation)
        delays = self.network.delays[relation][self._bundle_type]  # [bundle, sender]
        sent = spikes[self._bundle_source]  # [bundle, step, sender]
        relay_fan_out = np.count_nonzero(self.network.layer.weight, axis=0)

        counts = {name: np.zeros(steps, np.int64) for name in COUNTS}
        has_input = np.zeros((entities, n), bool)
        for t in range(steps):
            fired = spikes[:, t]
            active = has_input | fired
            active[source] = True
            arriving = self._arriving(sent, delays, t)
            relays_fired = self._to_relays @ (arriving & (delays > 0))
            has_input = self._receivers_of(arriving, wiring.connected)

            counts["spikes"][t] = fired.sum()
            counts["relay_spikes"][t] = relays_fired.sum()
            counts["accumulates"][t] = wiring.fan_out[fired].sum()
            counts["multiplies"][t] = relays_fired.sum(axis=0) @ relay_fan_out
            counts["active_updates"][t] = active.sum()
            counts["resting_updates"][t] = (~active).sum()
            if wiring.destinations is not None:
                senders = np.concatenate([fired, relays_fired]).ravel()
                _, to_other_cores, to_other_chips = wiring.destinations[senders].sum(axis=0)
                counts["core_messages"][t] = to_other_cores
                counts["chip_messages"][t] = to_other_chips
        self._count_head(spikes, relation, counts)
        return np.column_stack([counts[name] for name in COUNTS])

    def _work_out_wiring(self, relation: int) -> _Wiring:
        """The synapses of each neuron under a query relation, and the cores that they are on."""
        network = self.network
        edges = network.graph.edges
        types = network.graph.edge_types
        connected = network.layer.synapses(relation) != 0
        zero_delay = network.delays[relation] == 0

        # The synapses [edge type, sender] of one edge, and each entity's edges of each type and both kinds.
        if_direct = np.broadcast_to(connected.sum(axis=1), zero_delay.shape)
        if_relayed = np.where(zero_delay, if_direct, 1)
        kind = edges.type + types * (network.relays.of_edge >= 0)
        edges_out = sparse.csr_matrix(
            (np.ones(len(edges), np.int64), (edges.source, kind)), (edges.entity_count, 2 * types)
        )
        fan_out = edges_out @ np.concatenate([if_direct, if_relayed])

        destinations = None
        if self._checker:
            connected_by_type = None if network.layer.gains is None else connected
            destinations = self._checker.usage(zero_delay, connected_by_type).destinations
        return _Wiring(fan_out, connected, destinations)

    def _arriving(self, sent: Array, delays: Array, t: int) -> Array:
        """The spikes [bundle, sender] whose delay is over at step t. They are input at the next step."""
        arriving = np.zeros(delays.shape, bool)
        for delay in range(min(t, self.network.config.longest_delay) + 1):
            arriving |= sent[:, t - delay] & (delays == delay)
        return arriving

    def _receivers_of(self, arriving: Array, connected: Array) -> Array:
        """Which neurons [entity, neuron] the spikes `arriving` [bundle, sender] have a synapse to."""
        if len(connected) == 1:
            return (self._to_entities @ arriving).astype(np.float32) @ connected[0].T > 0
        reached = np.empty_like(arriving)
        for edge_type in np.unique(self._bundle_type):
            bundles = self._bundle_type == edge_type
            reached[bundles] = arriving[bundles].astype(np.float32) @ connected[edge_type].T > 0
        return self._to_entities @ reached

    def _count_head(self, spikes: Array, relation: int, counts: dict[str, Array]) -> None:
        """Add the work of scoring every entity.

        The query's share of the hidden layer is the same for all entities, and is left out.
        """
        entities, _, n = spikes.shape
        hidden_size = 2 * n
        head = self._spiking_head
        if head is None:
            counts["head_accumulates"] += counts["spikes"]
            counts["head_multiplies"][-1] = entities * (n * hidden_size + hidden_size)
            return
        hidden, _ = head.layers(relation, spikes)
        counts["head_accumulates"] += spikes.sum(axis=0) @ np.count_nonzero(head.hidden[:, :n], axis=0)
        counts["head_accumulates"] += hidden.sum(axis=0) @ (head.output[0] != 0)
        counts["head_updates"] += entities * (hidden_size + 1)
