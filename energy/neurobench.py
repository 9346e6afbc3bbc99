"""NeuroBench's metrics for the graph layer as it is mapped, per query."""

from __future__ import annotations

from grsnn.compile.network import Network
from grsnn.energy.pricing import Counted

LIF_STATE_BITS = 48
RELAY_STATE_BITS = 24
BUFFER_WORD_BITS = 16


def neurobench_metrics(network: Network, counted: Counted, spike_rate: float) -> dict[str, float]:
    """The metrics by their names in NeuroBench.

    Sparsity and dense operations are over the synapses that the mapping could have, not over all pairs
    of neurons.
    """
    possible = _possible_synapses(network)
    present = network.synapses - network.clock_synapses
    return {
        "footprint": _footprint_bytes(network, counted),
        "connection_sparsity": max(0.0, 1 - present / possible) if possible else 0.0,
        "activation_sparsity": 1 - spike_rate,
        "effective_acs": counted.operations["accumulates"].mean,
        "effective_macs": counted.operations["multiplies"].mean,
        "dense": possible * network.config.time_steps,
    }


def _possible_synapses(network: Network) -> int:
    """The synapses if no weight were 0, under the query relation that needs most, without the clock's."""
    n = network.config.neurons
    _, relayed_edges = network.edges_by_type
    into_relays = int(((network.delays > 0).sum(axis=2) @ relayed_edges).min())
    direct = (len(network.graph.edges) * n - into_relays) * n
    return direct + into_relays + network.relay_neurons * n


def _footprint_bytes(network: Network, counted: Counted) -> int:
    """The memory of weights, delays, state and ring buffers, each at its own width."""
    synapse_bits = network.layer.scale.bits + int(network.delays.max()).bit_length()
    bits = (
        network.synapses * synapse_bits
        + network.neurons * LIF_STATE_BITS
        + network.relay_neurons * RELAY_STATE_BITS
        + counted.delay_memory_words * BUFFER_WORD_BITS
    )
    return -(-bits // 8)
