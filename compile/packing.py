"""Neurons onto cores, by upper bounds on what each needs under every query relation.

Relay neuron j hears only neuron j of its senders. So a core takes the same neuron of many relays, which
then share their senders' axons and memory rows. Entities are packed whole, next to their neighbours; one
that is too large for a core is cut into slices.
"""

from __future__ import annotations

from functools import cache
from itertools import pairwise

import numpy as np
from scipy import sparse

from grsnn.compile.demand import Demand
from grsnn.compile.network import Relays
from grsnn.compile.partition import neighbourly_order
from grsnn.compile.target import RESOURCES
from grsnn.core.arrays import Array
from grsnn.core.errors import GrsnnError

OPEN_CORES = 16  # how many of the latest cores an entity may still join


class NeuronTooLarge(GrsnnError):
    """One neuron needs more than a whole core, and cannot be split without delaying its input."""

    def __init__(self, entity: int, need: Array, room: Array) -> None:
        worst = int(np.argmax(need / np.maximum(room, 1e-9)))
        resource = RESOURCES[worst].replace("_", " ")
        super().__init__(f"needs up to {need[worst]:,.0f} {resource}, and a core has {room[worst]:,}")
        self.entity = entity


def _counts(rows: Array, columns: Array, shape: tuple[int, int]) -> sparse.csr_matrix:
    return sparse.csr_matrix((np.ones(len(rows), np.int64), (rows, columns)), shape)


def _pack_relays(demand: Demand, relays: Relays, order: Array, slices: Array) -> tuple[Array, Array]:
    """The core of each relay neuron, and the group of each relay. A group's cores have its neuron j each."""
    edges, used = demand.edges, relays.of_edge >= 0
    senders = _counts(relays.of_edge[used], edges.source[used], (len(relays), edges.entity_count))
    senders.data *= demand.synapse_bits["relay"]
    bits, room, state = (
        np.zeros(edges.entity_count, np.int64),
        demand.room,
        demand.state_words(demand.longest_delay - 1),
    )
    group, loads = np.empty(len(relays), np.int64), [np.zeros(len(RESOURCES))]
    heard: list[Array] = []

    def cost(relay: int, who: Array, more: Array) -> Array:
        words, axons = (
            (demand.words(bits[who] + more) - demand.words(bits[who])).sum(),
            (bits[who] == 0).sum(),
        )
        return np.array([1, words + axons + state, words, axons, slices[relays.owner[relay]]])

    for relay in np.argsort(np.argsort(order)[relays.owner], kind="stable").tolist():
        span = slice(*senders.indptr[relay : relay + 2])
        who, more = senders.indices[span], senders.data[span]
        need = cost(relay, who, more)
        if heard and (loads[-1] + need > room).any():
            bits[np.concatenate(heard)], heard = 0, []
            loads.append(np.zeros(len(RESOURCES)))
            need = cost(relay, who, more)
        if (need > room).any():
            raise NeuronTooLarge(int(relays.owner[relay]), need, room)
        bits[who] += more
        heard.append(who)
        loads[-1] += need
        group[relay] = len(loads) - 1
    together = (room / np.maximum(loads, 1e-9)).min(axis=1).clip(1, demand.neurons).astype(np.int64)
    core = np.arange(demand.neurons) // together[:, None]
    core += (np.cumsum(core[:, -1] + 1) - core[:, -1] - 1)[:, None]
    return core[group], group


class _EntityCosts:
    """What a slice of an entity's neurons needs, as [resource, pattern of zero delays]."""

    def __init__(self, demand: Demand, relays: Relays) -> None:
        self.demand, self.relays = demand, relays
        edges = demand.edges
        self.types = _counts(edges.target, edges.type, (edges.entity_count, len(edges.reverse_type)))
        self.fan_out = np.zeros(edges.entity_count, np.int64)
        self._tables = cache(self._slice_tables)

    def _slice_tables(self, low: int, high: int, relayed: bool) -> tuple[Array, Array, Array]:
        """Costs per edge of each type, per relay, and once."""
        demand, bits = self.demand, self.demand.synapse_bits
        synapses = demand.present[low:high].sum(axis=0)
        words, axons = demand.words(synapses * bits["instant" if relayed else "delayed"]), synapses > 0
        row = np.stack([0 * words, words + axons, words, axons, 0 * words])
        direct = demand.instant if relayed else np.ones_like(demand.instant[:1])
        clock = demand.words(demand.clocked[low:high].sum() * bits["clock"])
        state = (high - low) * demand.state_words(0 if relayed else demand.longest_delay)
        per_edge = np.ascontiguousarray((direct @ row.T.astype(np.float32)).transpose(1, 2, 0))
        return per_edge, row.sum(axis=1), np.array([high - low, state + clock, clock, 0, 0])

    def of(self, entity: int, low: int, high: int) -> Array:
        relays, span = self.relays.per_entity[entity], slice(*self.types.indptr[entity : entity + 2])
        per_edge, per_relay, once = self._tables(low, high, relays > 0)
        cost = np.einsum("k,krp->rp", self.types.data[span], per_edge[self.types.indices[span]])
        cost += (relays * per_relay + once)[:, None]
        cost[-1] = (high - low) * self.fan_out[entity]
        return cost

    def cuts(self, slices: int) -> list[tuple[int, int]]:
        return list(pairwise(self.demand.neurons * part // slices for part in range(slices + 1)))

    def fewest_slices(self, entity: int, at_least: int) -> int:
        room, n = self.demand.room, self.demand.neurons
        for slices in range(at_least, n + 1):
            for cut in self.cuts(slices):
                if ((need := self.of(entity, *cut).max(axis=1)) > room).any():
                    break
            else:
                return slices
        raise NeuronTooLarge(entity, need, room)


def _fan_out(demand: Demand, relays: Relays, group: Array, slices: Array) -> Array:
    """At most how many cores one neuron of each entity sends to."""
    edges, count = demand.edges, demand.edges.entity_count
    via = relays.of_edge >= 0
    direct = ~via | demand.instant.sum(axis=(0, 2))[edges.type].astype(bool)
    groups = _counts(edges.source[via], group[relays.of_edge[via]], (count, group.max(initial=0) + 1))
    return (
        np.diff(groups.indptr)
        + (_counts(edges.source[direct], edges.target[direct], (count, count)) > 0) @ slices
    )


def pack(demand: Demand, relays: Relays) -> Array:
    """The core of each neuron, as [population, neuron]: entities first, then relays."""
    edges, costs = demand.edges, _EntityCosts(demand, relays)
    order, slices = neighbourly_order(edges), np.ones(edges.entity_count, np.int64)
    hubs_first = np.argsort(-edges.degree, kind="stable").tolist()
    while True:  # more slices need more output axons of their senders, which can need more slices
        relay_core, group = _pack_relays(demand, relays, order, slices)
        costs.fan_out, before = _fan_out(demand, relays, group, slices), slices.copy()
        for entity in hubs_first:
            slices[entity] = costs.fewest_slices(entity, int(slices[entity]))
        if (slices == before).all():
            break
    core = np.empty((edges.entity_count, demand.neurons), np.int64)
    loads, room = np.zeros((OPEN_CORES, len(RESOURCES), len(demand.instant))), demand.room[:, None]
    numbers, opened = np.arange(OPEN_CORES), OPEN_CORES
    for entity in order.tolist():
        for low, high in costs.cuts(int(slices[entity])):
            need = costs.of(entity, low, high)
            fitting = np.flatnonzero((loads + need <= room).all(axis=(1, 2)))
            if len(fitting):
                place = fitting[numbers[fitting].argmin()]
            else:
                place = (loads / np.maximum(room, 1)).max(axis=(1, 2)).argmax()
                loads[place], numbers[place], opened = 0, opened, opened + 1
            loads[place] += need
            core[entity, low:high] = numbers[place]
    return np.concatenate([core, relay_core + core.max() + 1])
