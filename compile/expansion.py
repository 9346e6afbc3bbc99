"""Expansion: a network, which stores W once, written out as a circuit with every synapse."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from grsnn.compile.circuit import (
    NO_DECAY,
    Circuit,
    CircuitBuilder,
    LIFPopulation,
    Population,
    RelayPopulation,
    Synapses,
)
from grsnn.compile.clock import CLOCK_BITS, bias_digits
from grsnn.compile.network import Network
from grsnn.compile.relays import RELAY_BITS
from grsnn.core.arrays import Array, occurrence_index
from grsnn.model import hubs

# The populations of an expanded network. Neuron j of entity or relay p has the index p * n + j.
ENTITIES = "entities"
RELAYS = "relays"
CLOCK = "clock"

# Its bias alone takes it over the threshold at every step.
_CLOCK_NEURON = LIFPopulation(NO_DECAY - 1, NO_DECAY, threshold=1, bias=np.array([128]))


def without_synapses(network: Network, relation: int) -> Circuit:
    """The entities' neurons alone, for a back end that does the synapses' work in its own way."""
    layer = network.layer
    bias = np.zeros(network.config.neurons, np.int16) if layer.voltage_bias is None else layer.voltage_bias
    neurons = LIFPopulation(
        current_decay=layer.decay,
        voltage_decay=layer.decay,
        threshold=layer.scale.threshold,
        bias=np.tile(bias, len(network.graph.entities)),
        bias_exponent=layer.injection_exponent,
    )
    return Circuit({ENTITIES: neurons}, (), (ENTITIES,), layer.injection[relation])


def expand(network: Network, relation: int) -> Circuit:
    """The circuit of a query relation, with all entities in one population and all relays in another."""
    if (network.needs_relays & (network.relay_counts == 0)).any():
        raise ValueError("the network has not been mapped")
    neurons = without_synapses(network, relation)
    builder = CircuitBuilder(
        {**neurons.populations, RELAYS: RelayPopulation(network.relay_neurons), CLOCK: _CLOCK_NEURON}
    )
    copies = parallel_edge_index(network)
    for copy in range(copies.max(initial=-1) + 1):
        _connect_edges(builder, network, relation, np.flatnonzero(copies == copy))
    if any(projection.receiver == RELAYS for projection in builder.projections):
        _connect_relays(builder, network)
    _connect_clock(builder, network)
    return builder.build(neurons.outputs, neurons.injection)


def parallel_edge_index(network: Network) -> Array:
    """For each edge, how many earlier edges join the same two entities.

    A matrix has one cell per pair of neurons, where parallel edges would add their weights and their
    delays. So the edges of each index get projections of their own.
    """
    edges = network.graph.edges
    return occurrence_index(edges.target.astype(np.int64) * edges.entity_count + edges.source)


def hub_scaling(network: Network) -> tuple[Array, Array]:
    """Each entity's shift as a sender, and those [entity, neuron] as a receiver; all 0 unless quiet."""
    degree = network.graph.edges.degree
    levels = hubs.degree_levels(degree if network.config.is_quiet else np.zeros_like(degree))
    receiver_shifts = hubs.receiver_shifts(np.arange(hubs.LEVELS), network.config.neurons).astype(np.int8)
    return hubs.sender_shifts(levels).astype(np.int8), receiver_shifts[levels]


def exponents_by_entity(network: Network) -> Array:
    """At most how many different exponents the synapses from one sender into each entity have."""
    _, receiver_shifts = hub_scaling(network)
    return np.ptp(receiver_shifts, axis=1).astype(np.int64) + 1


def _relay_shift(network: Network) -> int:
    """The power of two that is the weight of an unscaled sender into a relay."""
    return hubs.LARGEST_SENDER_SHIFT if network.config.is_quiet else 0


def _connect_by_exponent(
    builder: CircuitBuilder, sender: str, receiver: str, synapses: Synapses, bits: int, exponents: Array
) -> None:
    """Add one projection for each of the synapses' `exponents`."""
    distinct = np.unique(exponents).tolist()
    for exponent in distinct:
        levels = synapses.levels if len(distinct) == 1 else synapses.levels * (exponents == exponent)
        builder.connect(sender, receiver, synapses._replace(levels=levels), bits, exponent)


def _connect_edges(builder: CircuitBuilder, network: Network, relation: int, chosen: Array) -> None:
    """The synapses of the `chosen` edges: through W to the target, or with one weight to the edge's relay."""
    edges = network.graph.edges
    scale = network.layer.scale
    n = network.config.neurons
    neurons = np.arange(n, dtype=np.int32)

    # These have an element for each sending neuron j of each edge.
    edge = np.repeat(chosen, n)
    j = np.tile(neurons, len(chosen))
    edge_type = edges.type[edge]
    sender = edges.source[edge] * n + j
    delay = network.delays[relation][edge_type, j]
    relay = network.relays.of_edge[edge]
    relayed = (relay >= 0) & (delay > 0)
    direct = ~relayed

    weights = network.layer.synapses(relation).astype(np.int8)  # [edge type or 1, receiver, sender]
    to_entities = Synapses(
        receivers=edges.target[edge[direct], None] * n + neurons,
        senders=sender[direct, None],
        levels=weights[edge_type[direct] % len(weights), :, j[direct]],
        delays=delay[direct, None],
    )
    sender_shifts, receiver_shifts = hub_scaling(network)
    sender_shift = sender_shifts[edges.source[edge]]
    shifts = sender_shift[direct, None] + receiver_shifts[edges.target[edge[direct]]]
    _connect_by_exponent(builder, ENTITIES, ENTITIES, to_entities, scale.bits, scale.shift - shifts)

    to_relays = Synapses(
        receivers=relay[relayed] * n + j[relayed],
        senders=sender[relayed],
        levels=np.ones(1, np.int8),
        delays=delay[relayed] - 1,  # the relay fires in the step that a spike reaches it; W takes one more
    )
    _connect_by_exponent(
        builder, ENTITIES, RELAYS, to_relays, RELAY_BITS, _relay_shift(network) - sender_shift[relayed]
    )


def _connect_relays(builder: CircuitBuilder, network: Network) -> None:
    """A copy of W from each relay to its entity."""
    layer = network.layer
    n = network.config.neurons
    synapses = Synapses(
        receivers=network.relays.owner[:, None, None] * n + np.arange(n, dtype=np.int32)[:, None],
        senders=np.arange(network.relay_neurons).reshape(-1, 1, n),
        levels=layer.weight,
    )
    _, receiver_shifts = hub_scaling(network)
    exponents = layer.scale.shift - _relay_shift(network) - receiver_shifts[network.relays.owner, :, None]
    _connect_by_exponent(builder, RELAYS, ENTITIES, synapses, layer.scale.bits, exponents)


def _connect_clock(builder: CircuitBuilder, network: Network) -> None:
    """The bias, as a synapse from the clock to each neuron for each of its digits."""
    for levels, exponent in bias_digits(network.layer.bias):
        synapses = Synapses(
            receivers=np.arange(network.neurons),
            senders=np.zeros(1, np.int32),
            levels=np.tile(levels, len(network.graph.entities)),
        )
        builder.connect(CLOCK, ENTITIES, synapses, CLOCK_BITS, exponent)


def per_entity(circuit: Circuit, neurons: int) -> Circuit:
    """The same circuit with a population per entity and per relay, and a projection per joined pair.

    Each population is cut into blocks of `neurons`, named like "entities[3]".
    """
    blocks = {name: _blocks(population, neurons) for name, population in circuit.populations.items()}
    builder = CircuitBuilder(
        {f"{name}[{index}]": block for name in blocks for index, block in enumerate(blocks[name])}
    )
    for whole in circuit.projections:
        joined_blocks = np.unique(np.column_stack(whole.levels.nonzero()) // neurons, axis=0)
        for row, column in joined_blocks.tolist():
            cells = np.s_[row * neurons : (row + 1) * neurons, column * neurons : (column + 1) * neurons]
            projection = replace(
                whole,
                sender=f"{whole.sender}[{column}]",
                receiver=f"{whole.receiver}[{row}]",
                levels=whole.levels[cells],
                delays=None if whole.delays is None else whole.delays[cells],
            )
            builder.projections.append(projection)
    outputs = [f"{name}[{index}]" for name in circuit.outputs for index in range(len(blocks[name]))]
    return builder.build(outputs, circuit.injection)


def _blocks(population: Population, neurons: int) -> list[Population]:
    """A population cut into runs of `neurons`. The clock, which has only one, stays whole."""
    starts = range(0, population.size, neurons)
    if isinstance(population, RelayPopulation):
        return [RelayPopulation(neurons) for _ in starts]
    return [replace(population, bias=population.bias[start : start + neurons]) for start in starts]
