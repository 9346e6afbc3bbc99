"""A network's head under one query relation, as four arrays that need nothing but NumPy."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from grsnn.compile.network import Network
from grsnn.core.arrays import Array
from grsnn.model.dynamics import injected_current


class Readout(NamedTuple):
    """score[y] = offset[y] + output . relu(base[y] + the rows of `spikes` at which entity y fired)."""

    spikes: Array  # [step, neuron, hidden]
    base: Array  # [entity, hidden]
    output: Array  # [hidden]
    offset: Array  # [entity]


def readout_of(network: Network, relation: int) -> Readout:
    """The readout of a network whose head is not spiking."""
    config = network.config
    parameters = network.model.parameters
    injection = injected_current(config, parameters["query.weight"][relation])
    entities = len(network.graph.entities)
    feature_weight, query_weight = np.hsplit(parameters["head.hidden.weight"], 2)
    return Readout(
        spikes=np.multiply.outer(config.readout_weights, feature_weight.T),
        base=np.tile(query_weight @ injection + parameters["head.hidden.bias"], (entities, 1)),
        output=parameters["head.output.weight"][0],
        offset=np.tile(parameters["head.output.bias"], entities),
    )
