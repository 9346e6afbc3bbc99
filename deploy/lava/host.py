"""The host's side of a Lava process graph, and running the graph."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Mapping, Sequence
from multiprocessing import connection
from typing import Any

import numpy as np
from lava.magma.core.decorator import implements, requires
from lava.magma.core.model.py.model import PyLoihiProcessModel
from lava.magma.core.model.py.ports import PyInPort, PyOutPort, PyRefPort
from lava.magma.core.model.py.type import LavaPyType
from lava.magma.core.process.ports.ports import InPort, OutPort, RefPort
from lava.magma.core.process.process import AbstractProcess
from lava.magma.core.resources import CPU
from lava.magma.core.run_conditions import RunSteps
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol

from grsnn.deploy.worker import CHANNEL_SLOTS

# The ports of the host's process, as (those it sends on, those it receives on, those to variables).
Ports = tuple[list[Any], list[Any], list[Any]]
Hook = Callable[[int, Ports], None]


def host_process(
    sends_to: Sequence[Any],
    hears: Sequence[Any],
    variables: Sequence[Any],
    each_step: Hook,
    after: Hook,
    period: int,
) -> tuple[Any, type]:
    """A process joined to these ports and variables, and its model.

    `each_step` runs in every step, counted from 0. `after` runs once every `period`-th step is over, and
    may read and write the variables; RefPorts move a whole array at once, unlike `Var.get` and `Var.set`.
    """
    kinds = (
        ("out", sends_to, OutPort, PyOutPort.VEC_DENSE, OutPort.connect),
        ("in", hears, InPort, PyInPort.VEC_DENSE, InPort.connect_from),
        ("ref", variables, RefPort, PyRefPort.VEC_DENSE, RefPort.connect_var),
    )
    names = [[f"{kind}_{index}" for index in range(len(others))] for kind, others, *_ in kinds]

    class Host(AbstractProcess):
        def __init__(self) -> None:
            super().__init__()
            for own, (_, others, port, _, _) in zip(names, kinds, strict=True):
                for name, other in zip(own, others, strict=True):
                    setattr(self, name, port(shape=other.shape))

    @implements(proc=Host, protocol=LoihiProtocol)
    @requires(CPU)
    class HostModel(PyLoihiProcessModel):
        def _ports(self) -> Any:
            return tuple([getattr(self, name) for name in own] for own in names)

        def run_spk(self) -> None:
            each_step(self.time_step - 1, self._ports())

        def post_guard(self) -> bool:
            return self.time_step % period == 0

        def run_post_mgmt(self) -> None:
            after(self.time_step - 1, self._ports())

    host = Host()
    for own, (_, others, _, model_port, join) in zip(names, kinds, strict=True):
        for name, other in zip(own, others, strict=True):
            setattr(HostModel, name, LavaPyType(model_port, np.int32))
            join(getattr(host, name), other)
    return host, HostModel


def run(process: Any, steps: int, config: Any) -> None:
    """Run the graph that `process` is part of. If one of Lava's OS processes dies, so does this one."""
    process.create_runtime(run_cfg=config, compile_config={"pypy_channel_size": CHANNEL_SLOTS})
    sentinels = [actor.sentinel for actor in process.runtime._messaging_infrastructure.actors]
    stopping = threading.Event()

    def watch() -> None:
        connection.wait(sentinels)
        if not stopping.is_set():
            os._exit(1)  # the others would wait for it for ever

    threading.Thread(target=watch, daemon=True).start()
    process.run(condition=RunSteps(num_steps=steps))
    stopping.set()
    process.stop()


def models_by_instance(processes: Sequence[Any], models: Mapping[type, type]) -> dict[Any, type]:
    """Naming a model for each instance stops Lava's search, which executes every file beside a process's."""
    return {process: models[type(process)] for process in processes}
