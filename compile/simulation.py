"""Running a compiled network on our own kernels, as calibration and the `fast` back end do."""

from __future__ import annotations

from grsnn.compile.network import Network
from grsnn.core.graph import Graph
from grsnn.simulate.kernel_engine import KernelEngine, integer_engine
from grsnn.simulate.scoring import scorer_for


def fast_engine(network: Network, threads: int | None = None, graph: Graph | None = None) -> KernelEngine:
    """An engine with the network's integers, on its own graph or on another with the same relations.

    The kernels apply W after summing, whatever the mapping, so another graph need not be mapped.
    """
    if graph is None or graph.equals(network.graph):
        graph = network.graph  # whose edges are built already
    else:
        graph = network.with_fan_in_limit(graph)
    scorer = scorer_for(network.config, network.model.parameters)
    return integer_engine(graph, network.config, scorer, network.layer, network.delays, threads)
