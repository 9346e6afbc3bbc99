"""Prints the spikes that Lava gives for `unusual_circuit(EXPONENT)` over STEPS steps, a step to a line."""

import sys
from pathlib import Path

from grsnn.deploy.lava.host import attach_host, models_by_instance
from grsnn.deploy.lava.stock import STOCK_MODELS, translate

sys.path.append(str(Path(__file__).parents[1] / "support"))
from circuits import unusual_circuit

exponent, steps = map(int, sys.argv[1:])
graph = translate(unusual_circuit(exponent))
host = attach_host(
    lambda step, ports: print(*ports.receivers[0].recv().astype(int), flush=True),
    receives_from=[graph.outputs[0].s_out],
)
host.run(steps, models_by_instance(graph.processes, STOCK_MODELS))
