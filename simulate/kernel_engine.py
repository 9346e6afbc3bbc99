"""The `fast` back end."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from grsnn.core.arrays import Array
from grsnn.core.graph import Graph
from grsnn.core.threads import thread_count
from grsnn.model.config import ModelConfig
from grsnn.model.fixedpoint import IntegerLayer
from grsnn.simulate.engine import Engine, QueryRun
from grsnn.simulate.incremental import Circuit, Simulator
from grsnn.simulate.kernels import operands as ops
from grsnn.simulate.kernels.simd import KernelSizes
from grsnn.simulate.scoring import Scorer


class KernelEngine(Engine):
    """`neurons` gives the operands of a query relation. Set `incremental` to force one way or the other."""

    name = "fast"
    incremental: bool | None = None

    def __init__(
        self,
        graph: Graph,
        config: ModelConfig,
        scorer: Scorer,
        neurons: Callable[[KernelSizes, int], ops.Neurons],
        *,
        integer: bool,
        threads: int | None = None,
    ) -> None:
        super().__init__(graph, config, scorer, integer=integer)
        self._circuit = Circuit(graph.edges, partial(neurons, self.sizes), scorer)
        dtype = np.int32 if integer else np.float32
        self._simulator = Simulator(config, len(graph.entities), dtype, thread_count(threads))

    def _run(self, queries: Array, deliver: Callable[[QueryRun], object]) -> None:
        self.range_usage += self._simulator.run(self._circuit, queries, deliver, self.incremental)

    def warm_up(self) -> None:
        """Load the kernels, or on a first use compile them."""
        cost = self._simulator.recent_cost
        self._simulator.run(self._circuit, np.zeros((1, 2), np.int64), lambda trial: trial.scores(), True)
        self._simulator.recent_cost = cost


def integer_engine(
    graph: Graph, config: ModelConfig, scorer: Scorer, layer: IntegerLayer, delays: Array, threads: int | None
) -> KernelEngine:
    """An engine with Lava's arithmetic. `delays` is [query relation, edge type, neuron]."""

    def neurons(sizes: KernelSizes, relation: int) -> ops.Neurons:
        return ops.integer_neurons(sizes, layer, relation, delays[relation])

    return KernelEngine(graph, config, scorer, neurons, integer=True, threads=threads)
