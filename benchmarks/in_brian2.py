"""A compiled network in Brian2's C++ standalone mode, with the same integers."""

from __future__ import annotations

import tempfile
import time
from typing import Any

import numpy as np

from grsnn.compile import Network
from grsnn.compile.expansion import expand

# Doubles hold these integers exactly. Queries are `period` steps apart: Brian2 cannot empty its spike
# queues during a run, so the neurons are held at 0 until the last delayed spike has arrived.
STEP = """
local = t_in_timesteps % period
live = int(local < steps)
u = live * (int(u * kept) + (a + b * int(local > 0)) * 64)
v = live * clip(int(v * kept) + u + z * int(i // n == source(t)), -8388607, 8388607)
a = 0
"""


def run(network: Network, relation: int, sources: np.ndarray) -> tuple[np.ndarray, dict[str, Any]]:
    """Spikes [query, entity, step, neuron] of a network in the direct mapping, and the times taken."""
    import brian2 as b2

    layer, config, dt = network.layer, network.config, b2.ms
    n, entities, period = (
        config.neurons,
        len(network.graph.entities),
        config.time_steps + config.longest_delay + 1,
    )
    start = time.perf_counter()
    b2.set_device("cpp_standalone", build_on_run=False)
    b2.defaultclock.dt = dt
    names = {"n": n, "period": period, "steps": config.time_steps, "kept": layer.decay / 4096}
    names["source"] = b2.TimedArray(sources.astype(float), period * dt)
    variables = "u : 1\nv : 1\na : 1\nb : 1 (constant)\nz : 1 (constant)"
    group = b2.NeuronGroup(
        network.neurons,
        variables,
        threshold=f"v > {layer.scale.threshold * 64}",
        reset="v = 0",
        namespace=names,
    )
    group.run_regularly(STEP, when="groups")
    group.b = np.tile(layer.bias, entities)
    group.z = np.tile(layer.injection[relation] << layer.injection_exponent, entities)
    parts = [
        (p.levels.tocoo(), p.delays.data)
        for p in expand(network, relation).projections
        if p.delays is not None
    ]
    columns = [
        np.concatenate(c)
        for c in zip(*((m.col, m.row, m.data << layer.scale.shift, d) for m, d in parts), strict=True)
    ]
    order = np.argsort(columns[0], kind="stable")  # by sender, as Brian2 reads them
    objects = [group, monitor := b2.SpikeMonitor(group)]
    for delay in np.unique(columns[3]):  # one delay to a group of synapses is Brian2's fast case
        senders, receivers, weights, _ = (column[order[columns[3][order] == delay]] for column in columns)
        synapses = b2.Synapses(group, group, "w : 1 (constant)", on_pre="a_post += w", delay=delay * dt)
        synapses.connect(i=senders, j=receivers)
        synapses.w = weights
        objects.append(synapses)
    b2.Network(objects).run(len(sources) * period * dt, namespace={})
    with tempfile.TemporaryDirectory() as folder:
        b2.device.build(directory=folder, run=False)
        built = time.perf_counter() - start
        b2.device.run(with_output=False)
        query, step = np.divmod(np.rint(monitor.t / dt).astype(int), period)
        entity, neuron = np.divmod(monitor.i[:], n)
    spikes = np.zeros((len(sources), entities, config.time_steps, n), bool)
    spikes[query, entity, step, neuron] = True
    return spikes, {"seconds": b2.device._last_run_time / len(sources), "set_up": built}
