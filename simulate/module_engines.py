"""Engines that run a PyTorch module: on the kernels (`fast`), or by its own forward pass (`torch`)."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import torch

from grsnn.core.arrays import Array
from grsnn.core.errors import InputError
from grsnn.core.graph import Graph
from grsnn.model.fixedpoint import IntegerLayer
from grsnn.model.module import GRSNN
from grsnn.simulate.devices import plain_queries_at_once
from grsnn.simulate.engine import Engine, QueryRun
from grsnn.simulate.kernel_engine import KernelEngine, integer_engine
from grsnn.simulate.kernels.operands import Neurons
from grsnn.simulate.kernels.simd import KernelSizes
from grsnn.simulate.scoring import scorer_for
from grsnn.simulate.terms import Terms


class TorchEngine(Engine):
    """With `layer`, the module runs in its quantised mode."""

    name = "torch"

    def __init__(self, module: GRSNN, graph: Graph, layer: IntegerLayer | None) -> None:
        scorer = scorer_for(module.config, module.parameter_arrays())
        super().__init__(graph, module.config, scorer, integer=layer is not None)
        self._module, self._layer = module, layer

    def _run(self, queries: Array, deliver: Callable[[QueryRun], object]) -> None:
        module, edges = self._module, self.graph.edges
        size = plain_queries_at_once(module, edges, gradients=False)
        for first in range(0, len(queries), size):
            sources, relations = torch.tensor(queries[first : first + size], device=module.device).T
            with torch.no_grad():
                spikes, activity = module(edges, sources, relations, self._layer)
            self.range_usage += activity
            for index, one in enumerate(spikes.bool().cpu().numpy(), first):
                deliver(self._run_from_spikes(index, int(queries[index, 1]), one))


def has_kernels(module: GRSNN) -> bool:
    return module.device.type == "cpu" and not module.config.has_pna


def float_engine(module: GRSNN, graph: Graph, threads: int | None = None) -> KernelEngine:
    def neurons(sizes: KernelSizes, relation: int) -> Neurons:
        with torch.no_grad():
            terms = Terms.of(module, torch.from_numpy(np.array([relation]))).arrays()
        return terms.neurons(sizes, module.config)[0]

    scorer = scorer_for(module.config, module.parameter_arrays())
    return KernelEngine(graph, module.config, scorer, neurons, integer=False, threads=threads)


def module_engine(
    module: GRSNN, graph: Graph, backend: str | None = None, threads: int | None = None
) -> Engine:
    """An engine with the arithmetic that `module` was trained in; by default the fastest there is."""
    layer = module.trained_layer()
    if backend == "torch" or (backend is None and not has_kernels(module)):
        return TorchEngine(module, graph, layer)
    if not has_kernels(module):
        raise InputError("the fast back end runs on the CPU, and has no PNA. Use --backend torch.")
    if layer is None:
        return float_engine(module, graph, threads)
    scorer = scorer_for(module.config, module.parameter_arrays())
    return integer_engine(graph, module.config, scorer, layer, module.delay_table(), threads)
