"""Pricing: from the counted operations of a sample of queries to their energy."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from grsnn.compile.network import Network
from grsnn.core.arrays import Array
from grsnn.energy.costs import MJ_PER_PJ, Costs

# Quantities by name, each as an array [query, step].
PerStep = Mapping[str, Array]
# The components that the paper's formula also covers.
GRAPH_LAYER = ("accumulates", "multiplies", "neurons", "relays")


@dataclass(frozen=True)
class Spread:
    """How a quantity varies from query to query."""

    mean: float
    std: float
    min: float
    max: float

    @classmethod
    def of(cls, per_step: Array) -> Spread:
        """The spread of each query's sum, from an array [query, step]."""
        sums = per_step.sum(axis=1)
        return cls(float(sums.mean()), float(sums.std()), float(sums.min()), float(sums.max()))


@dataclass(frozen=True)
class Counted:
    """The energy of the operations that were counted, as means per query.

    `energy_mj` covers what the paper's formula does: synapses and neurons. `total_energy_mj` adds the ring
    buffers, the messages and the head. In `event_driven_energy_mj`, that total, resting neurons and silent
    relays cost nothing. `synaptic_ops` is accumulates and multiplies together.
    """

    energy_mj: float
    delay_energy_mj: float
    synaptic_ops: float
    total_energy_mj: float
    event_driven_energy_mj: float
    memory_words: int
    delay_memory_words: int
    total_spread_mj: Spread
    operations: dict[str, Spread]
    components_mj: dict[str, Spread]
    by_step: list[dict[str, Any]]
    by_relation: list[dict[str, Any]]


def price(network: Network, counts: PerStep, relations: Array, costs: Costs) -> Counted:
    """The energy of `counts`, which has each of `counting.COUNTS`. `relations` are those of the queries."""
    n = network.config.neurons
    buffer_words = _buffer_words(network)
    every_step = np.ones_like(counts["spikes"])
    counts = {
        **counts,
        "relay_updates": every_step * network.relay_neurons,
        "delay_steps": every_step * (buffer_words > 0).sum() * n,
    }
    components = _components_mj(counts, costs)
    total = np.sum(list(components.values()), axis=0)
    operations = counts["accumulates"] + counts["multiplies"]
    figures = {"total_energy_mj": total, "synaptic_ops": operations, "spikes": counts["spikes"]}
    return Counted(
        energy_mj=sum(_mean_per_query(components[name]) for name in GRAPH_LAYER),
        delay_energy_mj=_mean_per_query(components["ring_buffers"]),
        synaptic_ops=_mean_per_query(operations),
        total_energy_mj=_mean_per_query(total),
        event_driven_energy_mj=_mean_per_query(total - _resting_mj(network, counts, buffer_words, costs)),
        memory_words=2 * network.neurons + network.relay_neurons + network.synapses,
        delay_memory_words=int(buffer_words.sum()) * n,
        total_spread_mj=Spread.of(total),
        operations={name: Spread.of(values) for name, values in counts.items()},
        components_mj={name: Spread.of(values) for name, values in components.items()},
        by_step=_by_step(figures, network.config.time_steps),
        by_relation=_by_relation(figures, relations, network),
    )


def static_energy(network: Network, costs: Costs) -> dict[str, float] | None:
    """The static power of a placed network's chips, and its energy over one query."""
    if network.placement is None:
        return None
    chips = network.placement.chips
    seconds = network.config.time_steps * costs["step_us"] * 1e-6
    power = chips * costs["static_w_per_chip"]
    return {"chips": chips, "power_w": power, "step_us": costs["step_us"], "energy_mj": 1e3 * power * seconds}


def _buffer_words(network: Network) -> Array:
    """The ring-buffer words of a neuron of each entity, and then of each relay.

    An entity with relays leaves its delays to them.
    """
    longest = int(network.delays.max())
    of_entities = np.where(network.relay_counts > 0, 0, longest)
    of_relays = np.full(len(network.relays), max(longest - 1, 0))
    return np.append(of_entities, of_relays)


def _components_mj(counts: PerStep, costs: Costs) -> dict[str, Array]:
    """The energy of each part of the network."""
    add = costs["accumulate_pj"]
    update = costs["update_pj"]
    idle_update = costs["idle_update_pj"]
    silent_relays = counts["relay_updates"] - counts["relay_spikes"]
    between_cores = counts["core_messages"] * costs["core_message_pj"]
    between_chips = counts["chip_messages"] * costs["chip_message_pj"]
    head_synapses = counts["head_accumulates"] * add + counts["head_multiplies"] * costs.mac_pj
    picojoules = {
        "accumulates": counts["accumulates"] * add,
        "multiplies": counts["multiplies"] * costs.mac_pj,
        "neurons": counts["active_updates"] * update + counts["resting_updates"] * idle_update,
        # A relay has no leak to multiply by, but no table prices it apart from other neurons.
        "relays": counts["relay_spikes"] * update + silent_relays * idle_update,
        "ring_buffers": counts["delay_steps"] * costs["delay_pj"],
        "messages": between_cores + between_chips,
        "head": head_synapses + counts["head_updates"] * update,
    }
    return {name: value * MJ_PER_PJ for name, value in picojoules.items()}


def _resting_mj(network: Network, counts: PerStep, buffer_words: Array, costs: Costs) -> Array:
    """The energy that goes to resting neurons and silent relays: their updates and their ring buffers."""
    resting = counts["resting_updates"] + counts["relay_updates"] - counts["relay_spikes"]
    entity_has_buffer, relay_has_buffer = np.split(buffer_words > 0, [len(network.graph.entities)])
    # A ring buffer is stepped for each active neuron that has one; relays stand in for their entities'.
    active_buffers = (
        counts["relay_spikes"] * relay_has_buffer.any() + counts["active_updates"] * entity_has_buffer.mean()
    )
    resting_buffers = counts["delay_steps"] - active_buffers
    return (resting * costs["idle_update_pj"] + resting_buffers * costs["delay_pj"]) * MJ_PER_PJ


def _mean_per_query(per_step: Array) -> float:
    return float(per_step.sum(axis=1).mean())


def _by_step(figures: PerStep, steps: int) -> list[dict[str, Any]]:
    rows = []
    for step in range(steps):
        means = {name: _mean_per_query(values[:, [step]]) for name, values in figures.items()}
        rows.append({"step": step, **means})
    return rows


def _by_relation(figures: PerStep, relations: Array, network: Network) -> list[dict[str, Any]]:
    rows = []
    for relation in np.unique(relations):
        chosen = relations == relation
        means = {name: _mean_per_query(values[chosen]) for name, values in figures.items()}
        rows.append({"relation": network.graph.type_name(relation), "queries": int(chosen.sum()), **means})
    return rows
