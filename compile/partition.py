"""Keeping neighbours together, with METIS: entities in an order, and cores on chips."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from grsnn.compile.network import Relays
from grsnn.core.arrays import Array
from grsnn.core.graph import Edges

PART_SIZE = 16  # entities; about what a core holds
MOST_PARTS = 2048


def _partition(links: sparse.spmatrix, parts: int) -> Array:
    """Parts of equal size, with little weight between them. Near numbers are near parts."""
    import pymetis

    links = (sparse.triu(links, 1) + sparse.tril(links, -1).T).tocsr()
    links = (links + links.T).tocsr()
    if parts < 2 or not links.nnz:
        return np.arange(links.shape[0]) * parts // links.shape[0]
    dtype = pymetis.zero_copy_dtype()
    weights = np.ceil(links.data / max(1, links.data.sum() / 2**29)).astype(dtype)
    adjacency = pymetis.CSRAdjacency(links.indptr.astype(dtype), links.indices.astype(dtype))
    options = pymetis.Options(seed=0)
    return np.asarray(
        pymetis.part_graph(parts, adjacency, eweights=weights, recursive=True, options=options)[1]
    )


def _links(senders: Array, receivers: Array, size: int) -> sparse.csr_matrix:
    return sparse.csr_matrix((np.ones(len(senders)), (senders, receivers)), (size, size))


def neighbourly_order(edges: Edges) -> Array:
    count = edges.entity_count
    parts = _partition(_links(edges.source, edges.target, count), min(MOST_PARTS, count // PART_SIZE))
    return np.argsort(parts, kind="stable")


def assign_chips(relays: Relays, core: Array, cores_per_chip: int) -> Array:
    """The chip of each core: as few chips as will do, with the busiest links inside them."""
    edges, cores = relays.edges, int(core.max()) + 1
    chips, count = -(-cores // cores_per_chip), edges.entity_count
    if chips == 1:
        return np.zeros(cores, np.int32)
    heard_by = np.where(relays.of_edge >= 0, count + relays.of_edge, edges.target)
    senders = np.concatenate([edges.source, count + np.arange(len(relays))])
    receivers = np.concatenate([heard_by, relays.owner])
    links: Any = sum(_links(lane[senders], lane[receivers], cores) for lane in core.T)
    chip, links = _partition(links, chips), (links + links.T).tocsr()
    sizes = np.bincount(chip, minlength=chips)
    for full in np.flatnonzero(sizes > cores_per_chip):  # METIS balances only roughly
        members = np.flatnonzero(chip == full)
        ties = np.asarray(links[members][:, members].sum(axis=1)).ravel()
        for moved in members[np.argsort(ties, kind="stable")[: sizes[full] - cores_per_chip]]:
            pull = np.bincount(chip[links[moved].indices], links[moved].data, chips)
            chip[moved] = np.where(sizes < cores_per_chip, pull, -1).argmax()
            sizes[chip[moved]] += 1
    return chip
