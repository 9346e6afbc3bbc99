"""A network written out for one query relation: populations, and sparse matrices of synapses."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from grsnn.compile.network import BIAS_BITS, RELAY_BITS, Network, bias_digits
from grsnn.core.arrays import Array, occurrence_index


@dataclass(frozen=True, eq=False)
class Population:
    """`kind` is lif, relay or clock. A lif population holds the network's neurons from `first` on."""

    kind: str
    size: int
    first: int = 0


@dataclass(frozen=True, eq=False)
class Projection:
    """Synapses [receiver, sender] of weight `levels << shift`. `delays`, if any, has the same cells."""

    sender: Population
    receiver: Population
    levels: sparse.csr_matrix
    delays: sparse.csr_matrix | None
    bits: int
    shift: int


@dataclass(frozen=True, eq=False)
class Circuit:
    populations: tuple[Population, ...]
    projections: tuple[Projection, ...]


def parallel_rank(network: Network) -> Array:
    """Which of the edges between the same two entities each is.

    A matrix has one cell per pair of neurons, where parallel edges would add their weights and their
    delays. So each rank gets matrices of its own.
    """
    edges = network.graph.edges
    return occurrence_index(edges.target.astype(np.int64) * edges.entity_count + edges.source)


def projection(
    sender: Population, receiver: Population, cells: tuple[Array, ...], bits: int, shift: int
) -> Iterator[Projection]:
    """From rows, columns, levels and perhaps delays, which broadcast. Zero weights are dropped."""
    wide = np.broadcast_arrays(*cells)
    rows, columns, levels, *delays = (part[wide[2] != 0] for part in wide)
    if len(rows):
        shape = (receiver.size, sender.size)
        order = sparse.csr_matrix((np.arange(len(rows)), (rows, columns)), shape)
        assert order.nnz == len(rows), "two synapses share a cell"

        def matrix(values: Array, dtype: type) -> sparse.csr_matrix:
            return sparse.csr_matrix(
                (values[order.data].astype(dtype), order.indices.copy(), order.indptr.copy()), shape
            )

        delay_matrix = matrix(delays[0], np.int64) if delays else None
        yield Projection(sender, receiver, matrix(levels, np.int32), delay_matrix, bits, shift)


def expand(network: Network, relation: int) -> Circuit:
    """The packed layout: all entities in one population, and all relays in another."""
    edges, layer, relays, n = network.graph.edges, network.layer, network.relays, network.config.neurons
    lif, relay, clock = (
        Population("lif", network.neurons),
        Population("relay", len(relays) * n),
        Population("clock", 1),
    )
    lanes, (bits, shift) = np.arange(n, dtype=np.int32), (layer.scale.bits, layer.scale.shift)
    weights, ranks = layer.synapses(relation).astype(np.int8), parallel_rank(network)
    projections: list[Projection] = []
    cells: tuple[Array, ...]
    for rank in range(ranks.max(initial=-1) + 1):
        chosen = np.flatnonzero(ranks == rank)
        edge, sender = np.repeat(chosen, n), np.tile(lanes, len(chosen))
        kind, column = edges.type[edge], edges.source[edge] * n + sender
        delay = network.delays[relation][kind, sender]
        via = (relays.of_edge[edge] >= 0) & (delay > 0)
        rows, levels = (
            edges.target[edge[~via], None] * n + lanes,
            weights[kind[~via] % len(weights), :, sender[~via]],
        )
        projections += projection(
            lif, lif, (rows, column[~via, None], levels, delay[~via, None]), bits, shift
        )
        # The relay fires in the step that a spike reaches it, and W then takes one more.
        cells = relays.of_edge[edge[via]] * n + sender[via], column[via], np.ones(1, np.int8), delay[via] - 1
        projections += projection(lif, relay, cells, RELAY_BITS, 0)
    if any(each.receiver is relay for each in projections):
        rows, columns = (
            relays.owner[:, None, None] * n + lanes[:, None],
            np.arange(relay.size).reshape(-1, 1, n),
        )
        projections += projection(relay, lif, (rows, columns, layer.weight), bits, shift)
    for levels, digit_shift in bias_digits(layer.bias):
        cells = np.arange(lif.size), np.zeros(1, np.int32), np.tile(levels, edges.entity_count)
        projections += projection(clock, lif, cells, BIAS_BITS, digit_shift)
    return _joined([lif], projections)


def per_entity(circuit: Circuit, neurons: int) -> Circuit:
    """The same circuit with a population per entity and per relay, and a projection per joined pair."""
    parts = {
        whole: [Population(whole.kind, neurons, first) for first in range(0, whole.size, neurons)]
        if whole.kind != "clock"
        else [whole]
        for whole in circuit.populations
    }
    projections = []
    for whole in circuit.projections:
        for row, column in np.unique(np.column_stack(whole.levels.nonzero()) // neurons, axis=0):
            receiver, sender = parts[whole.receiver][row], parts[whole.sender][column]
            block = tuple(slice(part.first, part.first + part.size) for part in (receiver, sender))
            delays = None if whole.delays is None else whole.delays[block]
            projections.append(
                replace(whole, sender=sender, receiver=receiver, levels=whole.levels[block], delays=delays)
            )
    return _joined(parts[circuit.populations[0]], projections)


def _joined(lifs: list[Population], projections: list[Projection]) -> Circuit:
    """A circuit of the LIF populations, and of those others that have synapses."""
    ends = (end for each in projections for end in (each.sender, each.receiver))
    return Circuit(tuple(dict.fromkeys([*lifs, *ends])), tuple(projections))
