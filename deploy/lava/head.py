"""The job that runs a spiking head, as lava-dl's netx loads it from its HDF5 file."""

from __future__ import annotations

import numpy as np
from lava.lib.dl import netx

from grsnn.core.arrays import Array
from grsnn.deploy.lava.host import Ports, attach_host
from grsnn.deploy.worker import Send


def simulate(send: Send, path: str, relations: Array, trains: Array) -> None:
    """For each of `trains` [pattern, step, neuron], send the hidden spikes and then the output voltage.

    Each layer sees a step one later than the layer before, so patterns follow each other without a gap and
    netx resets each layer as a new one reaches it.
    """
    patterns, steps, neurons = trains.shape
    head = netx.hdf5.Network(net_config=path, reset_interval=steps, reset_offset=1)
    hidden_layer, output_layer = head.layers
    hidden_spikes: list[Array] = []

    def feed(step: int, ports: Ports) -> None:
        pattern, t = divmod(step, steps)
        inputs = np.zeros(head.inp.shape, np.int32)
        if pattern < patterns:
            inputs[:neurons] = trains[pattern, t]
            inputs[neurons + relations[pattern]] = 1
        ports.senders[0].send(inputs)
        hidden_spikes.append(ports.receivers[0].recv())

    def report(step: int, ports: Ports) -> None:
        pattern_has_left_output_layer = step > steps and (step - 1) % steps == 0
        if pattern_has_left_output_layer:
            hidden = np.array(hidden_spikes[-steps - 1 : -1], bool)
            voltage = ports.variables[0].read().astype(np.int32)
            send(hidden.tobytes() + voltage.tobytes())
            del hidden_spikes[:-1]

    host = attach_host(
        feed,
        sends_to=[head.inp],
        receives_from=[hidden_layer.neuron.s_out],
        variables=[output_layer.neuron.v],
        between_steps=report,
    )
    host.run(patterns * steps + 2, {}, select_sub_proc_model=True)
