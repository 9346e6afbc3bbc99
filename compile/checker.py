"""The checker: what a placement really takes of each core, counted synapse row by synapse row.

It shares only the price list with the packer, and none of its bounds or its bookkeeping.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from grsnn.compile.demand import Demand
from grsnn.compile.network import Network, Placement
from grsnn.compile.target import RESOURCES
from grsnn.core.arrays import Array
from grsnn.core.errors import GrsnnError
from grsnn.core.threads import parallel_map, thread_count
from grsnn.simulate.kernels.simd import kernel, part


@dataclass(frozen=True, eq=False)
class Usage:
    """`cores` is [core, resource]. `reach` is [neuron, 3]: the cores that a neuron sends to, those of them
    that are not its own, and those on another chip."""

    cores: Array
    reach: Array


@part
def _hear(bits: Any, heard: Any, count: int, sender: int, more: int) -> int:
    if more and not bits[sender]:
        heard[count] = sender
        count += 1
    bits[sender] += more
    return count


@kernel
def _count_rows(graph: Any, wiring: Any, prices: Any, seats: Any, work: Any, rows: Any, reach: Any) -> None:
    """Fill `rows` [core] with synapse words and input axons, and `reach`."""
    start, source, kind, first_relay, spans = graph
    present, by_type, clocked, instant, any_instant = wiring
    delayed_bits, instant_bits, relay_bits, clock_bits, word_bits = prices
    by_core, bounds, core_of, chip = seats
    bits, heard, synapses = work
    n, entities = len(present), len(start) - 1
    for core in range(len(chip)):
        count, clock, first_seat = 0, 0, bounds[core]
        for seat in range(bounds[core], bounds[core + 1]):
            population, lane = divmod(by_core[seat], n)
            if population >= entities:
                for edge in range(spans[population - entities, 0], spans[population - entities, 1]):
                    count = _hear(
                        bits,
                        heard,
                        count,
                        source[edge] * n + lane,
                        relay_bits * (not instant[kind[edge], lane]),
                    )
                continue
            clock += clocked[lane] * clock_bits
            for j in range(n):
                synapses[j] += present[lane, j]
            if seat + 1 < bounds[core + 1] and by_core[seat + 1] // n == population:
                continue  # an entity's neurons on this core hear the same senders: take them together
            relayed = first_relay[population + 1] > first_relay[population]
            for edge in range(start[population], start[population + 1]):
                if any_instant[kind[edge]] or not relayed:
                    for j in range(n):
                        price = instant_bits * instant[kind[edge], j] if relayed else delayed_bits
                        if len(by_type):
                            synapses[j] = 0
                            for neuron in by_core[first_seat : seat + 1]:
                                synapses[j] += by_type[kind[edge], neuron % n, j]
                        count = _hear(bits, heard, count, source[edge] * n + j, synapses[j] * price)
            for j in range(n):
                for relay in range(first_relay[population], first_relay[population + 1]):
                    count = _hear(bits, heard, count, (entities + relay) * n + j, synapses[j] * instant_bits)
                synapses[j] = 0
            first_seat = seat + 1
        rows[core, 0], rows[core, 1] = -(-clock // word_bits), count
        for sender in heard[:count]:
            rows[core, 0] += -(-bits[sender] // word_bits)
            bits[sender] = 0
            reach[sender, 0] += 1
            reach[sender, 1] += core_of[sender] != core
            reach[sender, 2] += chip[core_of[sender]] != chip[core]


class Checker:
    def __init__(self, network: Network, placement: Placement) -> None:
        self.demand = demand = Demand.of(network, placement.target)
        self.placement, relays, edges = placement, network.relays, network.graph.edges
        core = placement.core.ravel()
        self._graph = (
            edges.start,
            edges.source,
            edges.type,
            np.append(0, np.cumsum(relays.per_entity)),
            relays.spans,
        )
        self._neurons = np.bincount(core, minlength=placement.cores)
        self._seats = (
            np.argsort(core, kind="stable"),
            np.append(0, np.cumsum(self._neurons)),
            core,
            placement.chip,
        )
        longest = demand.longest_delay
        of_entities = np.where(relays.per_entity > 0, demand.state_words(0), demand.state_words(longest))
        words = np.append(of_entities, np.full(len(relays), demand.state_words(longest - 1)))
        self._state = np.ceil(np.bincount(core, np.repeat(words, demand.neurons), placement.cores)).astype(
            np.int64
        )

    def usage(self, instant: Array, by_type: Array | None = None) -> Usage:
        """Under a query relation whose zero delays are `instant` [edge type, sender].

        Where each edge type has weights of its own, `by_type` [edge type, receiver, sender] says which are
        not zero. Without it, room is counted for all that could be.
        """
        demand, placement = self.demand, self.placement
        core, size = self._seats[2], placement.core.size
        rows, reach = np.zeros((placement.cores, 2), np.int64), np.zeros((size, 3), np.int32)
        by_type = np.empty((0, 0, 0), bool) if by_type is None else by_type
        wiring = (demand.present, by_type, demand.clocked, np.array(instant), instant.any(axis=1))
        prices = (
            *(demand.synapse_bits[k] for k in ("delayed", "instant", "relay", "clock")),
            demand.target["word_bits"],
        )
        work = (np.zeros(size, np.int64), np.zeros(size, np.int64), np.zeros(demand.neurons, np.int64))
        _count_rows(self._graph, wiring, prices, self._seats, work, rows, reach)
        synapse_words, input_axons = rows.T
        output_axons = np.bincount(core, reach[:, 0], placement.cores).astype(np.int64)
        used = [
            self._neurons,
            self._state + synapse_words + input_axons,
            synapse_words,
            input_axons,
            output_axons,
        ]
        return Usage(np.column_stack(used) + demand.target.capacity - demand.room, reach)

    def worst_case(self, threads: int | None = None) -> tuple[Array, Array]:
        """The most that any query relation takes of each core, and the most axons of each kind of `reach`."""

        def count(_: int, instant: Array) -> tuple[Array, Array]:
            usage = self.usage(instant)
            return usage.cores, usage.reach.sum(axis=0, dtype=np.int64)

        cores, axons = zip(
            *parallel_map(count, list(self.demand.instant), thread_count(threads)), strict=True
        )
        return np.max(cores, axis=0), np.max(axons, axis=0)


def check_placement(network: Network, threads: int | None = None) -> tuple[Array, Array]:
    """`Checker.worst_case`, if every core and chip is within its limits. Otherwise raise `GrsnnError`."""
    placement = network.placement
    assert placement is not None
    cores, axons = Checker(network, placement).worst_case(threads)
    capacity, per_chip = placement.target.capacity, placement.target["cores_per_chip"]
    for core, resource in np.argwhere(cores > capacity)[:1]:
        name = RESOURCES[resource].replace("_", " ")
        raise GrsnnError(
            f"core {core} is overfull: it needs {cores[core, resource]:,} "
            f"{name} and has {capacity[resource]:,}."
        )
    sizes = np.bincount(placement.chip)
    if sizes.max() > per_chip:
        raise GrsnnError(
            f"chip {sizes.argmax()} is overfull: it is given {sizes.max()} cores and has {per_chip}."
        )
    return cores, axons
