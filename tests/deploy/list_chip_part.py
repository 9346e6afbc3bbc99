"""Prints the kinds of process that Lava finds connected to a network's chip part."""

import sys
from importlib import import_module

import numpy as np

from grsnn.compile import load_network
from grsnn.compile.expansion import expand

chip_part = import_module("grsnn.deploy.lava.queries").chip_part
find_processes = import_module("lava.magma.compiler.compiler_graphs").find_processes
weights = import_module("lava.utils.weightutils")

network = load_network(sys.argv[1])
graph = chip_part(network, np.array([0, 1]))
print(
    *sorted({f"{type(p).__module__}.{type(p).__name__}" for p in find_processes(graph.outputs[0])}), sep="\n"
)

same = []
for process, projection in zip(graph.synapses, expand(network, 1).projections, strict=True):
    mode, bits, exponent = (
        process.proc_params[key] for key in ("sign_mode", "num_weight_bits", "weight_exp")
    )
    kept = weights.truncate_weights(weights.clip_weights(process.weights.init, mode, 8), mode, bits)
    same.append(
        np.array_equal(kept.toarray() * 2.0**exponent, projection.levels.toarray() << projection.exponent)
    )
print("weights as compiled:", all(same))
