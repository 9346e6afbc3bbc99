"""Wire a compiled network into a Lava graph of your own: here, one that sums each entity's spikes.

python own_lava_graph.py model.grsnn HEAD RELATION
"""

import sys

import numpy as np
from scipy import sparse

from grsnn.compile import load_network
from grsnn.deploy import lava_process

network = load_network(sys.argv[1])
reasoner = lava_process(network, head=sys.argv[2], relation=sys.argv[3])

# Lava comes second: `lava_process` has made it importable on Python 3.11 and later.
from lava.magma.core.run_conditions import RunSteps  # noqa: E402
from lava.magma.core.run_configs import Loihi2SimCfg  # noqa: E402
from lava.proc.io.sink import RingBuffer  # noqa: E402
from lava.proc.sparse.process import Sparse  # noqa: E402

entities, steps = network.graph.entities, network.config.time_steps
pool = Sparse(
    weights=sparse.kron(sparse.eye(len(entities)), np.ones((1, network.config.neurons))).astype(int).tocsr()
)
sink = RingBuffer(shape=(len(entities),), buffer=steps + 1)
reasoner.s_out.connect(pool.s_in)
pool.a_out.connect(sink.a_in)

try:
    # One more step than the network needs, because `pool` takes one.
    sink.run(RunSteps(steps + 1), Loihi2SimCfg(select_tag="fixed_pt"))
    counts = sink.data.get().sum(axis=1)
finally:
    sink.stop()
print(f"{counts.sum():.0f} spikes, most of them in {entities[counts.argmax()]}")
