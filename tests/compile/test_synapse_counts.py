"""The count of a network's synapses over all query relations, and the table that it reads."""

from dataclasses import replace

import numpy as np
import pytest
from samples import awkward_graph, lively_model, lowered


@pytest.mark.parametrize("mapping", ["direct", "summed"])
@pytest.mark.parametrize("options", [{}, {"min_delay": 1}, {"variant": "weight"}], ids=str)
def test_the_most_synapses_are_those_counted_relation_by_relation(mapping, options):
    network = lowered(lively_model(awkward_graph(0), **options), mapping, bits=3)
    counted = np.random.default_rng(0).random(network.delays.shape[1:]) < 0.5
    sums = [network.synapse_counts(relation)[counted].sum() for relation in range(len(network.delays))]
    assert network.most_synapses(counted) == max(sums) > 0


def test_networks_share_a_table_of_delays_only_if_nobody_can_write_to_it():
    network = lowered(lively_model(awkward_graph(0)))
    assert replace(network, report={}).delays is network.delays
    writable = network.delays.copy()
    view = writable[:]
    view.setflags(write=False)
    for table in (writable, view):
        assert not np.shares_memory(replace(network, delays=table).delays, writable)
