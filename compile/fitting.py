"""Choosing the mapping and the placement, and saying what would help a network that does not fit."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from grsnn.compile.checker import check_placement
from grsnn.compile.demand import Demand
from grsnn.compile.network import MAPPINGS, Network, Placement
from grsnn.compile.packing import NeuronTooLarge, pack
from grsnn.compile.partition import assign_chips
from grsnn.compile.target import RESOURCES, Target
from grsnn.core.errors import GrsnnError

CLEARLY_LARGER = 4  # a mapping with this many times the other's synapses is not worth placing


def mapped(network: Network, mapping: str, target: Target, *, split_hubs: bool) -> list[Network]:
    """The network in `mapping`, or with auto in each that is a contender; fewest synapses first."""
    demand = Demand.of(network, target)
    names = ["direct"] if not demand.longest_delay else MAPPINGS if mapping == "auto" else [mapping]
    counts = {name: demand.relays(name, split_hubs=split_hubs).per_entity for name in names}
    options = sorted(
        (replace(network, mapping=name, relay_counts=counts[name]) for name in names),
        key=lambda n: n.synapses,
    )
    return [option for option in options if option.synapses <= CLEARLY_LARGER * options[0].synapses]


def cores_needed(demand: Demand, mapping: str) -> int | None:
    """None if some neuron fits no core."""
    try:
        return int(pack(demand, demand.relays(mapping, split_hubs=True)).max()) + 1
    except NeuronTooLarge:
        return None


def _remedies(network: Network, demand: Demand, mapping: str) -> Iterator[tuple[str, Demand, str]]:
    """Changes from the mildest to the harshest, each with its demand and mapping."""
    best = "summed" if demand.longest_delay else "direct"
    if mapping != "auto" and demand.longest_delay:
        other = "direct" if network.mapping == "summed" else "summed"
        yield f"--mapping {other}", demand, other
    also = f" --mapping {best}" if mapping not in ("auto", best) and demand.longest_delay else ""
    if demand.weight_bits > 4:
        yield f"--weight-bits 4{also}", replace(demand, weight_bits=4), best
    variant = "" if network.config.has_delays else " --variant delay"
    for neurons in (
        demand.neurons,
        *(size for size in (64, 48, 32, 24, 16, 12, 8, 4) if size < demand.neurons),
    ):
        for bits in dict.fromkeys([demand.weight_bits, min(4, demand.weight_bits)]):
            options = f"{variant} --min-delay 1" + f" --neurons {neurons}" * (neurons != demand.neurons)
            options += f" --weight-bits {bits}" * (bits != demand.weight_bits)
            smaller = Demand.without_zero_delays(
                demand.target, demand.edges, neurons, bits, network.config.max_delay
            )
            yield (
                f"a model trained with{options}" + (" and compiled summed" if also else ""),
                smaller,
                "summed",
            )


def _advice(network: Network, demand: Demand, mapping: str, chips: int | None) -> str:
    per_chip = demand.target["cores_per_chip"]
    for change, smaller, its_mapping in _remedies(network, demand, mapping):
        if (
            chips is not None
            and smaller.neurons * smaller.edges.entity_count > chips * per_chip * smaller.room[0]
        ):
            continue
        cores = cores_needed(smaller, its_mapping)
        if cores is not None and (chips is None or cores <= chips * per_chip):
            return f"It would fit with {change} (about {cores:,} cores)."
    return "No smaller setting fits either: allow more --chips, or use a part of the graph."


def placed(network: Network, mapping: str, target: Target, chips: int | None) -> Network:
    """The network on as few cores as we can find. Raises `GrsnnError` if that is more than `chips` hold."""
    demand, options = Demand.of(network, target), mapped(network, mapping, target, split_hubs=True)
    packed, failure = [], None
    for option in options:
        try:
            packed.append((pack(demand, option.relays), option))
        except NeuronTooLarge as error:
            failure = f"a neuron of {network.graph.entities[error.entity]!r} {error}"
    if not packed:
        advice = _advice(options[0], demand, mapping, chips)
        raise GrsnnError(
            f"the network does not fit Loihi 2: {failure}. {advice} Or give --fan-in, or --target cpu."
        )
    core, network = min(packed, key=lambda entry: entry[0].max())
    cores, per_chip = int(core.max()) + 1, target["cores_per_chip"]
    if chips is not None and cores > chips * per_chip:
        raise GrsnnError(
            f"the network needs {cores:,} cores on {-(-cores // per_chip):,} chips, "
            f"{cores - chips * per_chip:,} "
            f"cores more than --chips {chips} holds. {_advice(network, demand, mapping, chips)}"
        )
    return replace(network, placement=Placement(target, core, assign_chips(network.relays, core, per_chip)))


def _rewrites(network: Network, placement: Placement) -> dict[str, int]:
    """What a change of query relation must write, at most: whatever is not the same for all of them."""
    edges, layer = network.graph.edges, network.layer
    varies = (network.delays != network.delays[0]).any(axis=0)
    if layer.gains is not None:
        varies = varies | (layer.gains != layer.gains[0]).any(axis=0)
    synapses = max(int(network.synapse_counts(relation)[varies].sum()) for relation in range(len(varies)))
    touched, relay = varies.any(axis=1)[edges.type], network.relays.of_edge
    direct = (relay < 0) | (network.delays == 0).any(axis=(0, 2))[edges.type]
    populations = np.union1d(
        edges.target[touched & direct], edges.entity_count + relay[touched & (relay >= 0)]
    )
    cores = len(np.unique(placement.core[populations]))
    return {"synapses": synapses, "cores": cores, "biases": 2 * network.config.neurons}


def placement_report(network: Network, threads: int | None) -> dict[str, Any]:
    """The checker's account of a placed network. It estimates what Intel's compiler would do."""
    placement = network.placement
    assert placement is not None
    used, (axons, between_cores, between_chips) = check_placement(network, threads)
    entity_cores = placement.core[: len(network.graph.entities)]
    return {
        "cores": placement.cores,
        "chips": placement.chips,
        "board": placement.target.smallest_board(placement.chips),
        "resources": {
            name: {"per_core": int(limit), "mean": float(column.mean()), "largest": int(column.max())}
            for name, limit, column in zip(RESOURCES, placement.target.capacity, used.T, strict=True)
        },
        "split_entities": int((entity_cores != entity_cores[:, :1]).any(axis=1).sum()),
        "axons": {
            "all": int(axons),
            "between_cores": int(between_cores),
            "between_chips": int(between_chips),
        },
        "relation_change": _rewrites(network, placement),
    }
