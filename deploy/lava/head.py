"""The job that runs a spiking head, as lava-dl's netx loads it from its HDF5 file."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from lava.lib.dl import netx
from lava.magma.core.run_configs import Loihi2SimCfg

from grsnn.core.arrays import Array
from grsnn.deploy.lava.host import Ports, host_process, run


def simulate(send: Callable[[bytes], None], path: str, relations: Array, trains: Array) -> None:
    """For each of `trains` [pattern, step, neuron], send the hidden spikes and then the output voltage.

    Each layer sees a step one later than the layer before, so patterns follow each other without a gap and
    netx resets each layer as a new one reaches it.
    """
    count, steps, neurons = trains.shape
    head = netx.hdf5.Network(net_config=path, reset_interval=steps, reset_offset=1)
    hidden_layer, output_layer = head.layers
    heard: list[Array] = []

    def feed(step: int, ports: Ports) -> None:
        pattern, t = divmod(step, steps)
        lines = np.zeros(head.inp.shape, np.int32)
        if pattern < count:
            lines[:neurons], lines[neurons + relations[pattern]] = trains[pattern, t], 1
        ports[0][0].send(lines)
        heard.append(ports[1][0].recv())

    def read(step: int, ports: Ports) -> None:
        if step > steps and (step - 1) % steps == 0:
            hidden = np.array(heard[-steps - 1 : -1], bool)
            send(hidden.tobytes() + ports[2][0].read().astype(np.int32).tobytes())
            del heard[:-1]

    host, model = host_process(
        [head.inp], [hidden_layer.neuron.s_out], [output_layer.neuron.v], feed, read, 1
    )
    config = Loihi2SimCfg(
        select_tag="fixed_pt", select_sub_proc_model=True, exception_proc_model_map={host: model}
    )
    run(host, count * steps + 2, config)
