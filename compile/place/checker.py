"""The checker: what a placement really takes of each core, counted synapse row by synapse row.

A *row* is all the synapses that one sender has on one core. It takes whole words, and one input axon.
The checker shares only the sizes of things with the packer, and none of its bounds or its bookkeeping.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grsnn.compile.demand import Demand, SynapseBits
from grsnn.compile.network import Network
from grsnn.compile.placement import Placement
from grsnn.compile.target import RESOURCES
from grsnn.core.arrays import Array
from grsnn.core.errors import GrsnnError
from grsnn.core.threads import parallel_map, thread_count
from grsnn.simulate.kernels.simd import kernel, part

# Neuron j of population p has the index p * n + j. Entities come first, and then relays.
NeuronIndices = Array
RowCounts = Array  # [core, 2]: synapse words, and input axons
Destinations = Array  # [neuron, 3]: the cores that it sends to; those not its own; those on another chip


@dataclass(frozen=True, eq=False)
class Usage:
    """What a placement takes under one query relation. `cores` is [core, resource]."""

    cores: Array
    destinations: Destinations


class _Topology(NamedTuple):
    """The edges as in `Edges`, and their relays."""

    edge_start: Array  # [entity + 1]
    source: Array  # [edge]
    edge_type: Array  # [edge]
    relay_start: Array  # [entity + 1]: the first relay of each entity
    relay_spans: Array  # [relay, 2]: its first edge, and the one after its last


class _Synapses(NamedTuple):
    """Which synapses exist under one query relation, and their sizes."""

    connected: Array  # [receiver, sender]
    connected_by_type: Array  # [edge type, receiver, sender], or empty if `connected` holds for all types
    clock_synapses: Array  # [receiver]
    zero_delay: Array  # [edge type, sender]
    any_zero_delay: Array  # [edge type]
    bits: SynapseBits
    word_bits: int


class _Cores(NamedTuple):
    """A placement, in both directions. Core c holds `neurons[start[c] : start[c + 1]]`."""

    neurons: NeuronIndices
    start: Array  # [core + 1]
    core_of: Array  # [neuron]
    chip_of: Array  # [core]


class _Rows(NamedTuple):
    """Scratch memory for the rows of the core that is being counted."""

    bits: Array  # [neuron]: the size of its row, or 0
    senders: NeuronIndices  # the neurons that have a row, in the order in which they were met
    receivers: Array  # [sender of one population]: how many of an entity's neurons on this core it reaches


@part
def _add_to_row(rows: _Rows, row_count: int, sender: int, bits: int) -> int:
    """Add synapses to a sender's row. This and the next two functions give the new number of rows."""
    if bits and not rows.bits[sender]:
        rows.senders[row_count] = sender
        row_count += 1
    rows.bits[sender] += bits
    return row_count


@part
def _add_relay_inputs(
    topology: _Topology, synapses: _Synapses, rows: _Rows, row_count: int, relay: int, j: int
) -> int:
    """Add the synapses into neuron j of a relay: one from each edge on which neuron j has a delay."""
    n = len(synapses.connected)
    for edge in range(topology.relay_spans[relay, 0], topology.relay_spans[relay, 1]):
        if not synapses.zero_delay[topology.edge_type[edge], j]:
            row_count = _add_to_row(rows, row_count, topology.source[edge] * n + j, synapses.bits.relay)
    return row_count


@part
def _add_entity_inputs(
    topology: _Topology, synapses: _Synapses, rows: _Rows, row_count: int, entity: int, here: NeuronIndices
) -> int:
    """Add the synapses into those of an entity's neurons that are `here`, on this core."""
    n = len(synapses.connected)
    for j in range(n):
        rows.receivers[j] = 0
    for neuron in here:
        i = neuron % n
        for j in range(n):
            rows.receivers[j] += synapses.connected[i, j]

    relays = range(topology.relay_start[entity], topology.relay_start[entity + 1])
    relayed = len(relays) > 0
    bits_each = synapses.bits.undelayed if relayed else synapses.bits.delayed
    for edge in range(topology.edge_start[entity], topology.edge_start[entity + 1]):
        edge_type = topology.edge_type[edge]
        if relayed and not synapses.any_zero_delay[edge_type]:
            continue
        for j in range(n):
            receivers = rows.receivers[j]
            if len(synapses.connected_by_type):
                receivers = 0
                for neuron in here:
                    receivers += synapses.connected_by_type[edge_type, neuron % n, j]
            is_direct = synapses.zero_delay[edge_type, j] if relayed else True
            sender = topology.source[edge] * n + j
            row_count = _add_to_row(rows, row_count, sender, is_direct * receivers * bits_each)

    entities = len(topology.edge_start) - 1
    for relay in relays:
        for j in range(n):
            bits = rows.receivers[j] * synapses.bits.undelayed
            row_count = _add_to_row(rows, row_count, (entities + relay) * n + j, bits)
    return row_count


@kernel
def _count_rows(
    topology: _Topology,
    synapses: _Synapses,
    cores: _Cores,
    rows: _Rows,
    counts: RowCounts,
    destinations: Destinations,
) -> None:
    """Fill `counts` and `destinations`, core by core."""
    n = len(synapses.connected)
    entities = len(topology.edge_start) - 1
    for core in range(len(cores.chip_of)):
        neurons = cores.neurons[cores.start[core] : cores.start[core + 1]]
        row_count = 0
        clock_bits = 0
        first_of_entity = 0
        for position in range(len(neurons)):
            population, j = divmod(neurons[position], n)
            if population >= entities:
                row_count = _add_relay_inputs(topology, synapses, rows, row_count, population - entities, j)
                continue
            clock_bits += synapses.clock_synapses[j] * synapses.bits.clock
            # An entity's neurons have the same senders, so they are taken together, at the last of them.
            if position + 1 == len(neurons) or neurons[position + 1] // n != population:
                here = neurons[first_of_entity : position + 1]
                row_count = _add_entity_inputs(topology, synapses, rows, row_count, population, here)
                first_of_entity = position + 1

        words = -(-clock_bits // synapses.word_bits)
        for sender in rows.senders[:row_count]:
            words += -(-rows.bits[sender] // synapses.word_bits)
            rows.bits[sender] = 0
            senders_core = cores.core_of[sender]
            destinations[sender, 0] += 1
            destinations[sender, 1] += senders_core != core
            destinations[sender, 2] += cores.chip_of[senders_core] != cores.chip_of[core]
        counts[core, 0] = words
        counts[core, 1] = row_count


class Checker:
    """The count of what one placement of a network takes, for any query relation."""

    def __init__(self, network: Network, placement: Placement) -> None:
        self.demand = Demand.of(network, placement.target)
        self.placement = placement

        edges = network.graph.edges
        relay_start = np.append(0, np.cumsum(network.relay_counts))
        self._topology = _Topology(edges.start, edges.source, edges.type, relay_start, network.relays.spans)

        core_of = placement.core.ravel()
        self._neurons = np.bincount(core_of, minlength=placement.cores)
        start = np.append(0, np.cumsum(self._neurons))
        self._cores = _Cores(np.argsort(core_of, kind="stable"), start, core_of, placement.chip)
        self._state_words = self._count_state_words(network)

    def _count_state_words(self, network: Network) -> Array:
        """The words that each core's neurons take. An entity with relays leaves its delays to them."""
        demand = self.demand
        longest = demand.longest_delay
        of_entities = np.where(network.relay_counts > 0, demand.state_words(0), demand.state_words(longest))
        of_relays = np.full(len(network.relays), demand.state_words(longest - 1))
        of_neurons = np.repeat(np.append(of_entities, of_relays), demand.neurons)
        of_cores = np.bincount(self._cores.core_of, of_neurons, self.placement.cores)
        return np.ceil(of_cores).astype(np.int64)

    def usage(self, zero_delay: Array, connected_by_type: Array | None = None) -> Usage:
        """The usage under a query relation whose delays are 0 where `zero_delay` [edge type, sender] says.

        Where each edge type has weights of its own, `connected_by_type` [edge type, receiver, sender] says
        which are not zero. Without it, memory is counted for all that could be.
        """
        demand = self.demand
        if connected_by_type is None:
            connected_by_type = np.empty((0, 0, 0), bool)
        synapses = _Synapses(
            connected=demand.connected,
            connected_by_type=connected_by_type,
            clock_synapses=demand.clock_synapses,
            zero_delay=np.array(zero_delay),
            any_zero_delay=np.asarray(zero_delay.any(axis=1)),
            bits=demand.synapse_bits,
            word_bits=demand.target["word_bits"],
        )
        neurons = self.placement.core.size
        rows = _Rows(
            bits=np.zeros(neurons, np.int64),
            senders=np.zeros(neurons, np.int64),
            receivers=np.zeros(demand.neurons, np.int64),
        )
        counts = np.zeros((self.placement.cores, 2), np.int64)
        destinations = np.zeros((neurons, 3), np.int32)
        _count_rows(self._topology, synapses, self._cores, rows, counts, destinations)

        synapse_words, input_axons = counts.T
        output_axons = np.bincount(self._cores.core_of, destinations[:, 0], self.placement.cores)
        words = self._state_words + synapse_words + input_axons
        used = [self._neurons, words, synapse_words, input_axons, output_axons.astype(np.int64)]
        return Usage(np.column_stack(used) + demand.clock_cost, destinations)

    def worst_case(self, threads: int | None = None) -> tuple[Array, Array]:
        """The most that any query relation takes: [core, resource], and the three sums of `Destinations`."""

        def count(_worker: int, zero_delay: Array) -> tuple[Array, Array]:
            usage = self.usage(zero_delay)
            return usage.cores, usage.destinations.sum(axis=0, dtype=np.int64)

        by_pattern = parallel_map(count, list(self.demand.zero_delays), thread_count(threads))
        cores, axons = zip(*by_pattern, strict=True)
        return np.max(cores, axis=0), np.max(axons, axis=0)


def check_placement(network: Network, threads: int | None = None) -> tuple[Array, Array]:
    """`Checker.worst_case`, if every core and chip is within its limits. Otherwise raise `GrsnnError`."""
    placement = network.placement
    assert placement is not None
    cores, axons = Checker(network, placement).worst_case(threads)

    capacity = placement.target.capacity
    overfull = np.argwhere(cores > capacity)
    if len(overfull):
        core, resource = overfull[0]
        name = RESOURCES[resource].replace("_", " ")
        raise GrsnnError(
            f"core {core} is overfull: it needs {cores[core, resource]:,} "
            f"{name} and has {capacity[resource]:,}."
        )

    per_chip = placement.target["cores_per_chip"]
    sizes = np.bincount(placement.chip)
    if sizes.max() > per_chip:
        raise GrsnnError(
            f"chip {sizes.argmax()} is overfull: it is given {sizes.max()} cores and has {per_chip}."
        )
    return cores, axons
