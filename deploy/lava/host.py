"""The host's side of a Lava process graph, and running the graph."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from multiprocessing import connection
from typing import NamedTuple

import numpy as np
from lava.magma.core.decorator import implements, requires
from lava.magma.core.model.py.model import PyLoihiProcessModel
from lava.magma.core.model.py.ports import PyInPort, PyOutPort, PyRefPort
from lava.magma.core.model.py.type import LavaPyType
from lava.magma.core.process.ports.ports import InPort, OutPort, RefPort
from lava.magma.core.process.process import AbstractProcess
from lava.magma.core.process.variable import Var
from lava.magma.core.resources import CPU
from lava.magma.core.run_conditions import RunSteps
from lava.magma.core.run_configs import Loihi2SimCfg
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol

from grsnn.deploy.worker import CHANNEL_SLOTS


class Ports(NamedTuple):
    """The ports of the host's process while it runs, in the order in which they were given."""

    senders: list[PyOutPort]
    receivers: list[PyInPort]
    variables: list[PyRefPort]


# What the host does at some point of a step. It is given the step, counted from 0.
Hook = Callable[[int, Ports], None]


@dataclass(frozen=True)
class Host:
    """The process that feeds and records a process graph, and the model that Lava is to run it with."""

    process: AbstractProcess
    model: type

    def run(self, steps: int, models: Mapping[AbstractProcess, type], **options: bool) -> None:
        """Simulate the whole graph in fixed point, with `models` for the processes that it names.

        `options` are for the run configuration. If one of Lava's OS processes dies, so does this one.
        """
        chosen = {**models, self.process: self.model}
        run_config = Loihi2SimCfg(select_tag="fixed_pt", exception_proc_model_map=chosen, **options)
        self.process.create_runtime(run_cfg=run_config, compile_config={"pypy_channel_size": CHANNEL_SLOTS})
        sentinels = [actor.sentinel for actor in self.process.runtime._messaging_infrastructure.actors]
        stopping = threading.Event()

        def watch() -> None:
            connection.wait(sentinels)
            if not stopping.is_set():
                os._exit(1)  # the others would wait for it for ever

        threading.Thread(target=watch, daemon=True).start()
        self.process.run(condition=RunSteps(num_steps=steps))
        stopping.set()
        self.process.stop()


def attach_host(
    each_step: Hook,
    *,
    sends_to: Sequence[InPort] = (),
    receives_from: Sequence[OutPort] = (),
    variables: Sequence[Var] = (),
    between_steps: Hook | None = None,
    period: int = 1,
) -> Host:
    """A host that is connected to these ports and variables of other processes.

    `each_step` runs in every step. `between_steps` runs once every `period`-th step is over, and may read
    and write the variables; RefPorts move a whole array at once, unlike `Var.get` and `Var.set`.
    """
    senders = {f"out_{index}": port for index, port in enumerate(sends_to)}
    receivers = {f"in_{index}": port for index, port in enumerate(receives_from)}
    references = {f"ref_{index}": variable for index, variable in enumerate(variables)}

    class HostProcess(AbstractProcess):
        """A port to match each of the others' ports and variables."""

        def __init__(self) -> None:
            super().__init__()
            for others, port_type in ((senders, OutPort), (receivers, InPort), (references, RefPort)):
                for name, other in others.items():
                    setattr(self, name, port_type(shape=other.shape))

    @implements(proc=HostProcess, protocol=LoihiProtocol)
    @requires(CPU)
    class HostModel(PyLoihiProcessModel):
        """Calls the hooks in Lava's spiking phase and in its phase for management."""

        def _ports(self) -> Ports:
            return Ports(
                senders=[getattr(self, name) for name in senders],
                receivers=[getattr(self, name) for name in receivers],
                variables=[getattr(self, name) for name in references],
            )

        def run_spk(self) -> None:
            each_step(self.time_step - 1, self._ports())

        def post_guard(self) -> bool:
            return between_steps is not None and self.time_step % period == 0

        def run_post_mgmt(self) -> None:
            assert between_steps is not None
            between_steps(self.time_step - 1, self._ports())

    process = HostProcess()
    for name, port in senders.items():
        setattr(HostModel, name, LavaPyType(PyOutPort.VEC_DENSE, np.int32))
        getattr(process, name).connect(port)
    for name, port in receivers.items():
        setattr(HostModel, name, LavaPyType(PyInPort.VEC_DENSE, np.int32))
        getattr(process, name).connect_from(port)
    for name, variable in references.items():
        setattr(HostModel, name, LavaPyType(PyRefPort.VEC_DENSE, np.int32))
        getattr(process, name).connect_var(variable)
    return Host(process, HostModel)


def models_by_instance(
    processes: Sequence[AbstractProcess], models: Mapping[type, type]
) -> dict[AbstractProcess, type]:
    """The model of each process, from those of their classes.

    Naming a model for each instance stops Lava's search, which executes every file beside a process's.
    """
    return {process: models[type(process)] for process in processes}
