"""The back ends that run a compiled network in Lava, and the choice among all back ends."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from importlib import util
from pathlib import Path
from typing import Any

import numpy as np

from grsnn.compile.network import Network
from grsnn.compile.pipeline import compile_model, on_graph
from grsnn.compile.storage import load_network
from grsnn.core.archive import file_kind
from grsnn.core.arrays import Array
from grsnn.core.dataset import Dataset
from grsnn.core.errors import InputError, require_choice
from grsnn.core.files import PathLike
from grsnn.core.optional import require_lava
from grsnn.deploy.netx import NetxScorer
from grsnn.deploy.session import lava_session
from grsnn.deploy.sizing import choose_synapses
from grsnn.deploy.worker import Job
from grsnn.model.model import Model, load_model
from grsnn.simulate.engine import Engine, QueryRun, by_relation
from grsnn.simulate.scoring import scorer_for

BACKENDS = ("lava", "fast", "torch", "loihi2")
Subject = Model | Network


class LavaEngine(Engine):
    """Lava's simulator. Delays belong to a query relation, so expanded synapses need a runtime for each."""

    name = "lava"

    def __init__(self, network: Network, layout: str = "packed", synapses: str = "auto") -> None:
        require_lava()
        config = network.config
        scorer = (
            NetxScorer(network.model)
            if config.head == "spiking"
            else scorer_for(config, network.model.parameters)
        )
        super().__init__(network.graph, config, scorer, integer=True)
        self.network, self.layout, self.synapses = network, layout, choose_synapses(network, layout, synapses)

    def _jobs(self, queries: Array) -> list[tuple[Job, Array]]:
        """Each job, with the indices of the queries that it answers."""
        groups = (
            [np.arange(len(queries))]
            if self.synapses == "fused"
            else [group for _, group in by_relation(queries)]
        )
        return [
            (Job("queries:simulate", (self.network, queries[g], self.layout, self.synapses)), g)
            for g in groups
        ]

    def _run(self, queries: Array, deliver: Callable[[QueryRun], object]) -> None:
        if not len(queries):
            return
        counter = self.network.fast_engine()  # Lava says nothing of overflows, so our kernels count them
        counter.map(queries, lambda trial: None)
        self.range_usage += counter.range_usage
        steps, neurons = self.config.time_steps, self.network.neurons
        jobs, groups = zip(*self._jobs(queries), strict=True)
        with lava_session(list(jobs), may_idle=self.name == "loihi2") as read:
            for index in np.concatenate(groups).tolist():
                record = np.frombuffer(read(steps * -(-neurons // 8)), np.uint8).reshape(steps, -1)
                spikes = np.unpackbits(record, axis=1, count=neurons).reshape(steps, -1, self.config.neurons)
                deliver(
                    self._run_from_spikes(index, int(queries[index, 1]), spikes.view(bool).swapaxes(0, 1))
                )


def has_loihi_extension() -> bool:
    """Whether Intel's spike adapters are there. Importing them would start Lava in this process."""
    folders = spec.submodule_search_locations or [] if (spec := util.find_spec("lava")) else []
    return any((Path(folder) / "proc" / "embedded_io").is_dir() for folder in folders)


class ChipEngine(LavaEngine):
    """Loihi 2, with one runtime per query. A spiking head still runs on the simulator."""

    name = "loihi2"

    def __init__(self, network: Network) -> None:
        if not has_loihi_extension():
            raise InputError(
                "the loihi2 back end needs a chip and Intel's Lava extension (lava-loihi, "
                "from Intel's research "
                "community), which is not installed. Use --backend lava for the simulator."
            )
        if network.placement is None:
            raise InputError(
                "this network was not checked against the chip; compile it with --target loihi2."
            )
        super().__init__(network, "packed", "stock")

    def _jobs(self, queries: Array) -> list[tuple[Job, Array]]:
        return [
            (Job("queries:on_chip", (self.network, query)), np.array([i])) for i, query in enumerate(queries)
        ]


def load(subject: Subject | PathLike) -> Subject:
    """A model or a network, from its file if need be."""
    if isinstance(subject, Model | Network):
        return subject
    return load_model(subject) if file_kind(subject) == "model" else load_network(subject)


def engine_for(
    subject: Subject,
    data: Dataset,
    backend: str | None,
    *,
    layout: str = "packed",
    synapses: str = "auto",
    threads: int | None = None,
    device: Any = "cpu",
) -> Engine:
    """An engine on `data.graph`. With no `backend`, the fastest. A model is compiled if Lava is asked for."""
    if backend is not None:
        require_choice("--backend", backend, BACKENDS)
    if backend != "lava" and (layout, synapses) != ("packed", "auto"):
        raise InputError("--layout and --synapses apply to --backend lava only.")
    data = replace(data, inductive=None)
    on_lava, on_torch = (
        backend in ("lava", "loihi2"),
        backend == "torch" or (backend is None and str(device) != "cpu"),
    )
    if str(device) != "cpu" and not on_torch:
        raise InputError("only --backend torch runs on a GPU; leave out --backend or --device.")
    if isinstance(subject, Model) and on_lava:
        require_lava()
        subject = compile_model(
            subject, target="cpu" if backend == "lava" else "loihi2", graph=data, threads=threads
        )
    if isinstance(subject, Model) or on_torch:
        from grsnn.simulate.module_engines import TorchEngine, module_engine

        if isinstance(subject, Model):
            return module_engine(subject.module().to(device), data.graph, backend, threads)
        return TorchEngine(subject.model.module().to(device), subject.limited(data.graph), subject.layer)
    network = subject if subject.graph.equals(data.graph) else on_graph(subject, data)
    if backend == "loihi2":
        return ChipEngine(network)
    return LavaEngine(network, layout, synapses) if on_lava else network.fast_engine(threads)
