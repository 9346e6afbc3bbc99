"""A network as one Lava process, for users' own graphs.

To find a process's model Lava executes every file beside the one that defines it; hence a folder of its own.
"""

from __future__ import annotations

from lava.magma.core.decorator import implements
from lava.magma.core.model.sub.model import AbstractSubProcessModel
from lava.magma.core.process.ports.ports import InPort, OutPort
from lava.magma.core.process.process import AbstractProcess
from lava.magma.core.process.variable import Var
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol

from grsnn.deploy.lava.stock import Wired


class Reasoner(AbstractProcess):
    def __init__(self, wired: Wired) -> None:
        super().__init__()
        (lif,) = wired.lifs
        self.wired = wired
        self.a_in, self.s_out = InPort(shape=lif.a_in.shape), OutPort(shape=lif.s_out.shape)
        self.bias_mant = Var(shape=lif.bias_mant.shape, init=lif.bias_mant.init)


@implements(proc=Reasoner, protocol=LoihiProtocol)
class ReasonerModel(AbstractSubProcessModel):
    def __init__(self, proc: Reasoner) -> None:
        for index, process in enumerate(proc.wired.processes):
            setattr(self, f"process_{index}", process)
        (lif,) = proc.wired.lifs
        proc.a_in.connect(lif.a_in)
        lif.s_out.connect(proc.s_out)
        proc.bias_mant.alias(lif.bias_mant)
