"""What a layout would cost in Lava, worked out before anything is built."""

from __future__ import annotations

import shutil
from pathlib import Path

from grsnn.compile.circuit import parallel_rank
from grsnn.compile.network import Network, bias_digits
from grsnn.core import limits
from grsnn.core.errors import InputError, require_choice
from grsnn.deploy.worker import CHANNEL_SLOTS

LAYOUTS = ("packed", "per-entity")
SYNAPSE_MODELS = ("auto", "sparse", "stock", "fused")
MOST_PROCESSES = 256
DESCRIPTORS_PER_PROCESS = 24
BYTES_PER_PROCESS = 30e6
BYTES_PER_SYNAPSE = 130  # at the peak, over the builder and the process that holds them
BYTES_PER_NEURON = 400
LARGEST_EXPANSION = 12_000_000  # synapses; above it `auto` leaves them unexpanded


def process_count(network: Network, layout: str, synapses: str) -> int:
    """At most how many OS processes Lava starts."""
    if synapses == "fused":
        return 4
    edges, relays, digits = network.graph.edges, network.relays, len(bias_digits(network.layer.bias))
    relayed = int((relays.of_edge >= 0).sum())
    if layout == "packed":
        return 6 + digits + (int(parallel_rank(network).max(initial=0)) + 1) * (1 + (relayed > 0))
    both_ways = relayed * (not network.delays.all())
    return 3 + edges.entity_count * (1 + digits) + len(edges) + both_ways + 2 * len(relays)


def _require_processes(network: Network, layout: str, processes: int) -> None:
    import resource

    descriptors, allowed = DESCRIPTORS_PER_PROCESS * processes, resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    allowed = descriptors if allowed == resource.RLIM_INFINITY else allowed
    if processes > MOST_PROCESSES or descriptors > allowed:
        graph = network.graph
        raise InputError(
            f"the {layout} layout of {len(graph.entities):,} entities and {len(graph.edges):,} edges needs "
            f"{processes:,} OS processes and about {descriptors:,} open files; "
            f"the limits are {MOST_PROCESSES} "
            f"and {allowed:,}. Use {'--synapses fused' if layout == 'packed' else '--layout packed'}."
        )


def _require_room(network: Network, layout: str, synapses: str) -> None:
    processes = process_count(network, layout, synapses)
    _require_processes(network, layout, processes)
    expanded = 0 if synapses == "fused" else network.synapses
    buffers = (
        0
        if synapses == "fused"
        else (processes if layout == "packed" else 4) * (network.config.longest_delay + 2)
    )
    shared = 4 * CHANNEL_SLOTS * network.neurons * (10 + 2 * buffers)
    needed = processes * BYTES_PER_PROCESS + expanded * BYTES_PER_SYNAPSE + network.neurons * BYTES_PER_NEURON
    advice = "Use --backend fast." if synapses == "fused" else "Use --synapses fused, with the packed layout."
    what = f"running {network.neurons:,} neurons and {network.synapses:,} synapses this way in Lava"
    limits.require_memory(needed + shared, what, advice)
    if Path("/dev/shm").is_dir() and shared > (free := shutil.disk_usage("/dev/shm").free):
        raise InputError(
            f"{what} needs {shared / 1e6:,.0f} MB in /dev/shm and {free / 1e6:,.0f} MB is free. {advice}"
        )


def choose_synapses(network: Network, layout: str, synapses: str) -> str:
    """How the synapses are to be simulated. Raises `InputError` if that cannot be done on this machine."""
    require_choice("--layout", layout, LAYOUTS)
    require_choice("--synapses", synapses, SYNAPSE_MODELS)
    if layout == "per-entity" and synapses == "fused":
        raise InputError("fused synapses serve all entities at once; use them with --layout packed.")
    if synapses == "auto" and layout == "packed":
        try:
            if network.synapses <= LARGEST_EXPANSION:
                return choose_synapses(network, layout, "sparse")
        except InputError:
            pass
        synapses = "fused"
    synapses = "sparse" if synapses == "auto" else synapses
    _require_room(network, layout, synapses)
    return synapses
