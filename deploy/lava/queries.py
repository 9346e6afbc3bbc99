"""Jobs for the worker that run a network's queries. Each sends one record of packed spikes per query."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any

import numpy as np
from lava.magma.core.run_configs import Loihi2HwCfg, Loihi2SimCfg
from lava.proc.sparse.process import DelaySparse

from grsnn.compile.circuit import expand, per_entity
from grsnn.compile.network import Network
from grsnn.core.arrays import Array
from grsnn.deploy.lava import stock
from grsnn.deploy.lava.faster import EventDrivenDelaySparse, GraphSynapses, GraphSynapsesModel
from grsnn.deploy.lava.host import Hook, Ports, host_process, models_by_instance, run

Send = Callable[[bytes], None]


def _recorder(network: Network, send: Send) -> Hook:
    """Collects each step's spikes, and sends them as [step, bit] when a query's last step is in."""
    rows: list[Array] = []

    def record(_: int, ports: Ports) -> None:
        rows.append(np.packbits(np.concatenate([port.recv() for port in ports[1]]) != 0))
        if len(rows) == network.config.time_steps:
            send(np.concatenate(rows).tobytes())
            rows.clear()

    return record


def _bias(network: Network, query: Array) -> Array:
    return stock.injection(network.layer, network.neurons, query[1], query[0])


def simulate(send: Send, network: Network, queries: Array, layout: str, synapses: str) -> None:
    """Run `queries` in one runtime. Unless `synapses` is fused, they share a query relation."""
    models = stock.STOCK_MODELS | {GraphSynapses: GraphSynapsesModel}
    if synapses == "fused":
        lif, fused = (
            stock.lif(network.layer, _bias(network, queries[0])),
            GraphSynapses(network, queries[:, 1]),
        )
        lif.s_out.connect(fused.s_in)
        fused.a_out.connect(lif.a_in)
        wired = stock.Wired([lif], [fused], [])
    else:
        circuit = expand(network, queries[0, 1])
        circuit = per_entity(circuit, network.config.neurons) if layout == "per-entity" else circuit
        wired = stock.wire(circuit, network.layer, _bias(network, queries[0]))
        del circuit
        models |= {DelaySparse: EventDrivenDelaySparse} if synapses == "sparse" else {}
    steps, lifs = network.config.time_steps, wired.lifs
    # Spikes still on their way would leak into the next query, so the synapses' buffers are cleared too.
    cleared = [
        *(lif.u for lif in lifs),
        *(lif.v for lif in lifs),
        *(process.a_buff for process in wired.synapses),
    ]

    def next_query(step: int, ports: Ports) -> None:
        if (query := (step + 1) // steps) < len(queries):
            biases = np.split(_bias(network, queries[query]), len(lifs))
            values = [*biases, *(np.zeros(variable.shape, np.int32) for variable in cleared)]
            for port, value in zip(ports[2], values, strict=True):
                port.write(value)
            for port in ports[2]:
                port.wait()

    variables = [*(lif.bias_mant for lif in lifs), *cleared]
    host, model = host_process(
        [], [lif.s_out for lif in lifs], variables, _recorder(network, send), next_query, steps
    )
    chosen = models_by_instance(wired.processes, models) | {host: model}
    run(host, len(queries) * steps, Loihi2SimCfg(select_tag="fixed_pt", exception_proc_model_map=chosen))


def chip_part(network: Network, query: Array) -> stock.Wired:
    """All that goes on a chip for one query: stock processes, with the query in the source's biases."""
    return stock.wire(expand(network, query[1]), network.layer, _bias(network, query))


def _run_once(send: Send, network: Network, spikes: Any, config: type, known: Sequence[Any] = ()) -> None:
    steps = network.config.time_steps
    host, model = host_process([], [spikes], [], _recorder(network, send), lambda *_: None, steps + 1)
    chosen = models_by_instance(known, stock.STOCK_MODELS) | {host: model}
    run(host, steps, config(select_tag="fixed_pt", exception_proc_model_map=chosen))


def on_chip(send: Send, network: Network, query: Array) -> None:
    """One query on Loihi 2, through Intel's extension. This has never been run."""
    (lif,) = chip_part(network, query).lifs
    adapter = import_module("lava.proc.embedded_io.spike").NxToPyAdapter(shape=lif.s_out.shape)
    lif.s_out.connect(adapter.inp)
    _run_once(send, network, adapter.out, Loihi2HwCfg)


def chip_part_on_simulator(send: Send, network: Network, query: Array) -> None:
    """`on_chip` without the adapter and the chip: as much of it as can be checked without one."""
    wired = chip_part(network, query)
    _run_once(send, network, wired.lifs[0].s_out, Loihi2SimCfg, wired.processes)
