"""The packer: it puts neurons on cores, by upper bounds on what each needs under every query relation.

Relay neuron j receives only from neuron j of its senders. So a core takes the same neuron of many relays,
which then share their senders' axons and memory rows. Entities are packed whole, next to their neighbours;
one that is too large for a core is cut into slices.
"""

from __future__ import annotations

from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from grsnn.compile.demand import Demand
from grsnn.compile.place.partition import count_pairs, neighbourly_order
from grsnn.compile.relays import Relays
from grsnn.compile.target import RESOURCES
from grsnn.core.arrays import Array
from grsnn.core.errors import GrsnnError

OPEN_CORES = 16  # how many of the latest cores an entity may still join
OUTPUT_AXONS = RESOURCES.index("output_axons")


class NeuronTooLarge(GrsnnError):
    """One neuron needs more than a whole core, and cannot be split without delaying its input."""

    def __init__(self, entity: int, need: Array, available: Array) -> None:
        worst = int(np.argmax(need / np.maximum(available, 1e-9)))
        resource = RESOURCES[worst].replace("_", " ")
        super().__init__(f"needs up to {need[worst]:,.0f} {resource}, and a core has {available[worst]:,}")
        self.entity = entity


def pack(demand: Demand, relays: Relays) -> Array:
    """The core of each neuron, as [population, neuron]: entities first, then relays."""
    edges = demand.edges
    costs = _EntityCosts(demand, relays)
    order = neighbourly_order(edges)
    hubs_first = np.argsort(-edges.degree, kind="stable").tolist()
    slices = np.ones(edges.entity_count, np.int64)  # into how many each entity is cut
    while True:  # more slices need more output axons of their senders, which can need more slices
        group, group_loads = _group_relays(demand, relays, order, slices)
        costs.fan_out = _fan_out(demand, relays, group, slices)
        before = slices.copy()
        for entity in hubs_first:
            slices[entity] = costs.fewest_slices(entity, at_least=int(slices[entity]))
        if (slices == before).all():
            break
    entity_cores = _pack_entities(demand, costs, order, slices)
    relay_cores = _cores_of_groups(demand, group_loads)[group]
    return np.concatenate([entity_cores, relay_cores + entity_cores.max() + 1])


class _RelayGroup:
    """Relays whose neurons j share a core. `load` is what that takes of the core, for any one j."""

    def __init__(self, demand: Demand, row_bits: Array) -> None:
        """`row_bits` [entity] is scratch memory, all 0, for the size of each sender's row of synapses."""
        self.load = np.zeros(len(RESOURCES))
        self._demand = demand
        self._state_words = demand.state_words(demand.longest_delay - 1)
        self._row_bits = row_bits
        self._senders: list[Array] = []

    def __len__(self) -> int:
        return len(self._senders)

    def cost(self, senders: Array, bits: Array, output_axons: int) -> Array:
        """What one more relay would add to the load, with `bits` of synapses from each of `senders`."""
        before = self._row_bits[senders]
        synapse_words = (self._demand.words(before + bits) - self._demand.words(before)).sum()
        input_axons = (before == 0).sum()
        words = synapse_words + input_axons + self._state_words
        return np.array([1, words, synapse_words, input_axons, output_axons])

    def add(self, senders: Array, bits: Array, cost: Array) -> None:
        self._row_bits[senders] += bits
        self._senders.append(senders)
        self.load += cost

    def close(self) -> None:
        """Leave the scratch memory as it was given."""
        self._row_bits[np.concatenate(self._senders)] = 0


def _group_relays(demand: Demand, relays: Relays, order: Array, slices: Array) -> tuple[Array, Array]:
    """The group of each relay, and the load of each group. Groups are filled in their entities' `order`."""
    edges = demand.edges
    relayed = relays.of_edge >= 0
    input_bits = count_pairs(relays.of_edge[relayed], edges.source[relayed], len(relays), edges.entity_count)
    input_bits.data *= demand.synapse_bits.relay

    row_bits = np.zeros(edges.entity_count, np.int64)
    groups = [_RelayGroup(demand, row_bits)]
    group_of = np.empty(len(relays), np.int64)
    position_of_entity = np.argsort(order)
    for relay in np.argsort(position_of_entity[relays.owner], kind="stable").tolist():
        row = slice(input_bits.indptr[relay], input_bits.indptr[relay + 1])
        senders = input_bits.indices[row]
        bits = input_bits.data[row]
        owner = int(relays.owner[relay])
        cost = groups[-1].cost(senders, bits, slices[owner])
        if len(groups[-1]) and (groups[-1].load + cost > demand.available).any():
            groups[-1].close()
            groups.append(_RelayGroup(demand, row_bits))
            cost = groups[-1].cost(senders, bits, slices[owner])
        if (cost > demand.available).any():
            raise NeuronTooLarge(owner, cost, demand.available)
        groups[-1].add(senders, bits, cost)
        group_of[relay] = len(groups) - 1
    return group_of, np.array([group.load for group in groups])


def _cores_of_groups(demand: Demand, loads: Array) -> Array:
    """The core of each [group, neuron], counted from 0. A core takes several neurons of a light group."""
    times_it_fits = (demand.available / np.maximum(loads, 1e-9)).min(axis=1)
    neurons_per_core = times_it_fits.clip(1, demand.neurons).astype(np.int64)
    core_within_group = np.arange(demand.neurons) // neurons_per_core[:, None]
    core_counts = core_within_group[:, -1] + 1
    first_cores = np.cumsum(core_counts) - core_counts
    return first_cores[:, None] + core_within_group


class _SliceCosts(NamedTuple):
    """What a slice of any entity's neurons takes of a core, its output axons apart."""

    per_edge: Array  # [edge type, resource, pattern of zero delays]
    per_relay: Array  # [resource]
    fixed: Array  # [resource]


class _EntityCosts:
    """What a slice of an entity's neurons needs. `fan_out` must be set before any cost is asked for."""

    def __init__(self, demand: Demand, relays: Relays) -> None:
        edges = demand.edges
        self.fan_out = np.zeros(edges.entity_count, np.int64)
        self._demand = demand
        self._relays = relays
        self._edges_by_type = count_pairs(
            edges.target, edges.type, edges.entity_count, len(edges.reverse_type)
        )
        self._slice_costs = cache(self._work_out_slice_costs)

    def _work_out_slice_costs(self, low: int, high: int, relayed: bool) -> _SliceCosts:
        """The costs of the neurons from `low` up to `high`, in an entity with relays or without."""
        demand = self._demand
        bits = demand.synapse_bits
        synapses = demand.connected[low:high].sum(axis=0)
        words = demand.words(synapses * (bits.undelayed if relayed else bits.delayed))
        axons = synapses > 0
        nothing = np.zeros_like(words)
        per_sender = np.stack([nothing, words + axons, words, axons, nothing])  # [resource, sender]

        is_direct = demand.zero_delays if relayed else np.ones_like(demand.zero_delays[:1])
        per_edge = (is_direct @ per_sender.T.astype(np.float32)).transpose(1, 2, 0)

        clock_words = demand.words(demand.clock_synapses[low:high].sum() * bits.clock)
        state_words = (high - low) * demand.state_words(0 if relayed else demand.longest_delay)
        fixed = np.array([high - low, state_words + clock_words, clock_words, 0, 0])
        return _SliceCosts(np.ascontiguousarray(per_edge), per_sender.sum(axis=1), fixed)

    def of(self, entity: int, low: int, high: int) -> Array:
        """The needs of an entity's neurons from `low` up to `high`, as [resource, pattern of zero delays]."""
        relays = self._relays.per_entity[entity]
        per_edge, per_relay, fixed = self._slice_costs(low, high, relays > 0)
        edges = self._edges_by_type
        row = slice(edges.indptr[entity], edges.indptr[entity + 1])
        cost = np.einsum("k,krp->rp", edges.data[row], per_edge[edges.indices[row]])
        cost += (relays * per_relay + fixed)[:, None]
        cost[OUTPUT_AXONS] = (high - low) * self.fan_out[entity]
        return cost

    def cuts(self, slices: int) -> list[tuple[int, int]]:
        """The (low, high) neurons of each of so many even slices."""
        return list(pairwise(self._demand.neurons * cut // slices for cut in range(slices + 1)))

    def fewest_slices(self, entity: int, at_least: int) -> int:
        """Into how many slices an entity must be cut for each to fit a core."""
        available = self._demand.available
        for slices in range(at_least, self._demand.neurons + 1):
            for low, high in self.cuts(slices):
                need = self.of(entity, low, high).max(axis=1)
                if (need > available).any():
                    break
            else:
                return slices
        raise NeuronTooLarge(entity, need, available)


def _fan_out(demand: Demand, relays: Relays, group: Array, slices: Array) -> Array:
    """At most how many cores one neuron of each entity sends to."""
    edges = demand.edges
    entities = edges.entity_count
    relayed = relays.of_edge >= 0
    direct = ~relayed | np.asarray(demand.zero_delays.any(axis=(0, 2)))[edges.type]
    to_groups = count_pairs(
        edges.source[relayed], group[relays.of_edge[relayed]], entities, group.max(initial=0) + 1
    )
    to_entities = count_pairs(edges.source[direct], edges.target[direct], entities, entities)
    return np.diff(to_groups.indptr) + (to_entities > 0) @ slices


def _pack_entities(demand: Demand, costs: _EntityCosts, order: Array, slices: Array) -> Array:
    """The core of each [entity, neuron].

    In `order`, each slice joins the oldest open core that has space. If none has, the fullest is closed,
    and a new one takes its place.
    """
    cores = np.empty((demand.edges.entity_count, demand.neurons), np.int64)
    available = demand.available[:, None]
    loads = np.zeros((OPEN_CORES, len(RESOURCES), len(demand.zero_delays)))
    open_cores = np.arange(OPEN_CORES)
    next_core = OPEN_CORES
    for entity in order.tolist():
        for low, high in costs.cuts(int(slices[entity])):
            need = costs.of(entity, low, high)
            with_space = np.flatnonzero((loads + need <= available).all(axis=(1, 2)))
            if len(with_space):
                chosen = with_space[open_cores[with_space].argmin()]
            else:
                chosen = (loads / np.maximum(available, 1)).max(axis=(1, 2)).argmax()
                loads[chosen] = 0
                open_cores[chosen] = next_core
                next_core += 1
            loads[chosen] += need
            cores[entity, low:high] = open_cores[chosen]
    return cores
