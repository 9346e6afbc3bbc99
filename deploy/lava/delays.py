"""The job that runs a `DelayNetwork`. It sends each step's counts of spikes per node."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from lava.magma.core.run_configs import Loihi2SimCfg
from lava.proc.graded.process import GradedVec
from lava.proc.lif.process import LIF
from lava.proc.sparse.process import DelaySparse

from grsnn.compile.circuit import Population, projection
from grsnn.compile.delay_network import DelayNetwork
from grsnn.compile.network import RELAY_BITS
from grsnn.deploy.lava import stock
from grsnn.deploy.lava.faster import EventDrivenDelaySparse
from grsnn.deploy.lava.host import Ports, host_process, models_by_instance, run
from grsnn.model.fixedpoint import DECAY_BITS, STATE_SHIFT


def simulate(send: Callable[[bytes], None], network: DelayNetwork, source: int, steps: int) -> None:
    n, one, lanes = network.neurons, np.ones(1, np.int8), np.arange(network.neurons)
    neurons, relays = Population("lif", network.nodes * n), Population("relay", network.nodes)
    # Nothing is kept from step to step, and neuron k fires when more than k spikes arrive.
    forget, bias = 1 << DECAY_BITS, np.tile(1 - lanes, network.nodes)
    lif = LIF(shape=bias.shape, du=forget - 1, dv=forget, vth=1, bias_mant=bias, bias_exp=STATE_SHIFT)
    made = {neurons: lif}
    cells = network.receivers[:, None], network.senders[:, None] * n + lanes, one
    if n == 1:
        projections = [*projection(neurons, neurons, (*cells, network.steps[:, None] - 1), RELAY_BITS, 0)]
    else:
        made[relays] = GradedVec(shape=(network.nodes,), vth=0)
        every = np.arange(neurons.size)
        projections = [*projection(neurons, relays, (*cells, network.steps[:, None] - 2), RELAY_BITS, 0)]
        projections += projection(relays, neurons, (every, every // n, one), RELAY_BITS, 0)
    synapses = stock.join(made, projections)

    def step(t: int, ports: Ports) -> None:
        ports[0][0].send(((np.arange(neurons.size) // n == source) & (t == 0)).astype(np.int32))
        send(ports[1][0].recv().reshape(-1, n).sum(axis=1).astype(np.int32).tobytes())

    host, model = host_process([lif.a_in], [lif.s_out], [], step, lambda *_: None, steps + 1)
    models = models_by_instance(
        [*made.values(), *synapses], stock.STOCK_MODELS | {DelaySparse: EventDrivenDelaySparse}
    )
    run(host, steps, Loihi2SimCfg(select_tag="fixed_pt", exception_proc_model_map=models | {host: model}))
