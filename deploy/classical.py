"""Graph distance, the Katz index and personalised PageRank, read from spike times."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import svds

from grsnn.compile.delay_network import (
    LONGEST_HOP,
    MOST_NEURONS,
    DelayNetwork,
    distance_network,
    walk_network,
)
from grsnn.core import limits, progress
from grsnn.core.arrays import Array
from grsnn.core.data.loading import read_listing
from grsnn.core.data.readers import Listing
from grsnn.core.errors import InputError, require_choice, require_range
from grsnn.core.graph import unknown_name
from grsnn.deploy.session import lava_session
from grsnn.deploy.sizing import BYTES_PER_NEURON, BYTES_PER_SYNAPSE
from grsnn.deploy.worker import Job
from grsnn.model.fixedpoint import INPUT_MAX

METHODS = ("distance", "katz", "ppr")
NEGLIGIBLE = 1e-7  # the run ends when a whole node's spikes together weigh less
MOST_STEPS = 20_000  # of a run that sums walks
DEFAULT_SYNAPSES = 2_000_000


@dataclass(frozen=True)
class PathValues:
    """`values` by node; a node that the source cannot reach has no distance.

    No value is further than `error_bound` from the true one. `error_parts` says how much of the bound comes
    from rounded delays, from the end of the run, and from more spikes arriving than a node has neurons.
    """

    method: str
    source: str
    directed: bool
    backend: str
    neurons: int
    steps: int
    values: dict[str, float]
    error_bound: float = 0.0
    error_parts: dict[str, float] = field(default_factory=dict)
    alpha: float | None = None

    def to_json(self) -> dict[str, Any]:
        return asdict(self)


@contextmanager
def _spike_counts(network: DelayNetwork, source: int, steps: int, backend: str) -> Iterator[Iterator[Array]]:
    if backend == "fast":
        yield (counts for _, counts in zip(range(steps), network.simulate(source), strict=False))
        return
    needed = network.neurons * (
        len(network.steps) * BYTES_PER_SYNAPSE + network.nodes * (BYTES_PER_NEURON + 16 * LONGEST_HOP)
    )
    limits.require_memory(needed, "this network in Lava", "Lower --neurons, or use --backend fast.")
    with lava_session([Job("delays:simulate", (network, source, steps))]) as read:
        yield (np.frombuffer(read(4 * network.nodes), np.int32) for _ in range(steps))


def _pairs(listing: Listing, directed: bool) -> tuple[Array, Array, Array]:
    """Senders, receivers and lengths, with the shortest of parallel edges. Relations are ignored."""
    head, tail = listing.triples[:, ::2].T.astype(np.int64)
    lengths = np.ones(len(head)) if listing.weights is None else listing.weights
    if not directed:
        head, tail, lengths = np.append(head, tail), np.append(tail, head), np.tile(lengths, 2)
    order = np.argsort(lengths, kind="stable")
    kept = order[np.unique((head * len(listing.entities) + tail)[order], return_index=True)[1]]
    return head[kept], tail[kept], lengths[kept]


def _distances(
    nodes: int, pairs: tuple[Array, Array, Array], source: int, backend: str
) -> tuple[dict[int, float], int]:
    network, unit = distance_network(nodes, *pairs)
    first, longest, latest = np.full(network.nodes, -1), int(network.steps.max(initial=1)), 0
    with (
        _spike_counts(network, source, network.nodes * longest + 1, backend) as run,
        progress.task("Running") as advance,
    ):
        for t, counts in enumerate(run):
            if (new := (counts > 0) & (first < 0)).any():
                first[new], latest = t, t
            if t - latest >= longest or first[:nodes].min() >= 0:
                break
            advance()
    return {node: float(int(steps) * unit) for node, steps in enumerate(first[:nodes]) if steps >= 0}, t + 1


def _sum_walks(
    network: DelayNetwork, decay: float, factors: Array, source: int, backend: str
) -> tuple[Array, dict[str, Array], int]:
    """The total weight of the walks to each node, and what it lacks to solve x = source + factors x.

    That residual has three parts, all known from the spikes: they are the error's only causes.
    """
    steps = min(MOST_STEPS, math.ceil(math.log(NEGLIGIBLE / network.neurons) / math.log(decay)) + 1)
    senders, totals = network.senders, np.zeros(network.nodes)
    late = np.zeros(len(senders))  # the weight that was still on each edge at the end
    with _spike_counts(network, source, steps, backend) as run, progress.task("Running", steps) as advance:
        for t, counts in enumerate(run):
            totals += counts * decay**t
            if t + LONGEST_HOP >= steps:
                late += counts[senders] * decay ** (t + network.steps) * (t + network.steps >= steps)
            advance()

    def by_receiver(weights: Array) -> Array:
        return np.bincount(network.receivers, weights, network.nodes)

    sent, horizon = by_receiver(totals[senders] * decay**network.steps), by_receiver(late)
    residual = {
        "delays": by_receiver(totals[senders] * factors) - sent,
        "horizon": horizon,
        "neurons": sent + (np.arange(network.nodes) == source) - horizon - totals,
    }
    return totals, residual, steps


def _spectral_norm(nodes: int, senders: Array, receivers: Array) -> float:
    adjacency = sparse.csr_matrix((np.ones(len(senders)), (senders, receivers)), (nodes, nodes))
    if nodes < 64:
        return float(np.linalg.norm(adjacency.toarray(), 2))
    return float(svds(adjacency, 1, v0=np.ones(nodes), return_singular_vectors=False)[0])


def paths(
    data: Any,
    source: str,
    method: str = "distance",
    *,
    backend: str = "fast",
    directed: bool = False,
    alpha: float | None = None,
    neurons: int | None = None,
    columns: str | None = None,
) -> PathValues:
    """Run a classical algorithm from `source`, over all edges, in both directions unless `directed`.

    distance uses the edges' weights as lengths, and is exact. The other two ignore weights. katz sums
    `alpha ** length` over all walks of one edge or more; by default `alpha` is 0.1, or less on a graph that
    needs it. ppr is PageRank that restarts at the source with chance 1 - `alpha` (by default 0.85).
    """
    require_choice("--method", method, METHODS)
    require_choice("--backend", backend, ("fast", "lava"))
    listing = read_listing(data, columns=columns)
    names, nodes = listing.entities, len(listing.entities)
    if source not in names:
        raise unknown_name("entity", source, names)
    directed, start = directed and listing.directed, names.index(source)
    senders, receivers, lengths = _pairs(listing, directed)
    if method == "distance":
        if alpha is not None or neurons is not None:
            raise InputError("--alpha and --neurons apply to --method katz and ppr only.")
        found, steps = _distances(nodes, (senders, receivers, lengths), start, backend)
        return PathValues(
            method, source, directed, backend, 1, steps, {names[node]: d for node, d in found.items()}
        )

    if alpha is not None:
        require_range("--alpha", alpha, 1e-06, 0.999, whole=False)
    if method == "katz":
        norm = _spectral_norm(nodes, senders, receivers)
        alpha = alpha or min(0.1, 0.5 / norm)
        if alpha * norm >= 1:
            raise InputError(
                f"with --alpha {alpha} the Katz sum has no bound on this graph; "
                f"give less than {1 / norm:.4g}."
            )
        factors, order, scale, gain = np.full(len(senders), alpha), 2, 1.0, 1 / (1 - alpha * norm)
    else:
        alpha, dead_ends = alpha or 0.85, np.setdiff1d(np.arange(nodes), senders)
        senders, receivers = (
            np.append(senders, dead_ends),
            np.append(receivers, np.full(len(dead_ends), start)),
        )
        factors, order, scale, gain = alpha / np.bincount(senders)[senders], 1, 1 - alpha, 1.0
    if neurons is None:
        neurons = max(
            1, min(1024, DEFAULT_SYNAPSES // len(senders), INPUT_MAX // int(np.bincount(receivers).max()))
        )
    require_range("--neurons", neurons, 1, MOST_NEURONS)
    totals, residual, steps = _sum_walks(
        *walk_network(nodes, senders, receivers, factors, neurons), factors, start, backend
    )
    # The error is (I - factors)^-1 times the residual, and in this norm that inverse is at most gain / scale.
    parts = {cause: gain * float(np.linalg.norm(part, order)) for cause, part in residual.items()}
    totals[start] -= method == "katz"
    values = dict(zip(names, (scale * totals).tolist(), strict=True))
    return PathValues(
        method, source, directed, backend, neurons, steps, values, sum(parts.values()) + 1e-12, parts, alpha
    )
