"""The placing pass: of a network's candidate mappings, the one that fits the fewest cores."""

from __future__ import annotations

from dataclasses import replace

from grsnn.compile.demand import Demand
from grsnn.compile.network import Network
from grsnn.compile.place.advice import what_would_fit
from grsnn.compile.place.packing import NeuronTooLarge, pack
from grsnn.compile.place.partition import assign_chips
from grsnn.compile.placement import Placement
from grsnn.compile.target import Target
from grsnn.core.errors import GrsnnError
from grsnn.core.options import spell


def place(candidates: list[Network], target: Target, chips: int | None, asked_mapping: str) -> Network:
    """The candidate that needs the fewest cores, with its placement.

    If none fits a core, or `chips` chips, this raises `GrsnnError` and says what would. For that,
    `asked_mapping` is the option from which the candidates came.
    """
    demand = Demand.of(candidates[0], target)
    packed = []
    for candidate in candidates:
        try:
            packed.append((pack(demand, candidate.relays), candidate))
        except NeuronTooLarge as error:
            failure = f"a neuron of {candidate.graph.entities[error.entity]!r} {error}"
    if not packed:
        advice = what_would_fit(candidates[0], demand, asked_mapping, chips)
        raise GrsnnError(
            f"the network does not fit Loihi 2: {failure}. {advice} "
            f"Or give {spell('fan_in')}, or {spell('target', 'cpu')}."
        )

    core, network = min(packed, key=lambda entry: entry[0].max())
    cores = int(core.max()) + 1
    per_chip = target["cores_per_chip"]
    if chips is not None and cores > chips * per_chip:
        advice = what_would_fit(network, demand, asked_mapping, chips)
        raise GrsnnError(
            f"the network needs {cores:,} cores on {-(-cores // per_chip):,} chips, "
            f"{cores - chips * per_chip:,} cores more than {spell('chips', chips)} holds. {advice}"
        )
    chip = assign_chips(network.relays, core, per_chip)
    return replace(network, placement=Placement(target, core, chip))
