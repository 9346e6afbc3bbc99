"""The paper's energy model, which needs only sizes and a mean spike rate; and the non-spiking baselines."""

from __future__ import annotations

from dataclasses import dataclass

from grsnn.core import limits
from grsnn.core.errors import require_range
from grsnn.energy.costs import MJ_PER_PJ, Costs


@dataclass(frozen=True)
class Sizes:
    """`edges` are directed: each fact counts twice."""

    entities: int
    edges: int
    neurons: int = 32
    time_steps: int = 10
    max_delay: int = 4

    def __post_init__(self) -> None:
        require_range("--entities", self.entities, 1, 10**15)
        require_range("--edges", self.edges, 0, 10**15)
        require_range("--neurons", self.neurons, 1, 10**6)
        require_range("--time-steps", self.time_steps, 1, 10**6)
        require_range("--max-delay", self.max_delay, 0, limits.DELAY)

    @property
    def updates(self) -> int:
        return self.time_steps * self.neurons * self.entities

    @property
    def dense_ops(self) -> int:
        """The synaptic operations if every neuron fired at every step."""
        return self.time_steps * self.neurons**2 * self.edges


@dataclass(frozen=True)
class Formula:
    """Per query. As in the paper, the ring buffers' energy and memory come on top of the rest."""

    energy_mj: float
    delay_energy_mj: float
    synaptic_ops: float
    neuron_updates: int
    spike_rate: float
    memory_words: int
    delay_memory_words: int


def by_formula(sizes: Sizes, spike_rate: float, costs: Costs) -> Formula:
    require_range("--spike-rate", spike_rate, 0, 1, whole=False)
    operations, population = sizes.dense_ops * spike_rate, sizes.neurons * sizes.entities
    return Formula(
        energy_mj=(operations * costs["accumulate_pj"] + sizes.updates * costs["update_pj"]) * MJ_PER_PJ,
        delay_energy_mj=sizes.updates * costs["delay_pj"] * MJ_PER_PJ * (sizes.max_delay > 0),
        synaptic_ops=operations,
        neuron_updates=sizes.updates,
        spike_rate=spike_rate,
        memory_words=2 * population + sizes.neurons**2 * sizes.edges,
        delay_memory_words=population * sizes.max_delay,
    )


def non_spiking_mj(sizes: Sizes, costs: Costs) -> float:
    """The paper's counterpart: a layer per step, which applies W on every edge and adds a bias."""
    return (sizes.dense_ops * costs.mac_pj + sizes.updates * costs["accumulate_pj"]) * MJ_PER_PJ


def summing_non_spiking_mj(sizes: Sizes, costs: Costs) -> float:
    """A thriftier counterpart, which adds up its messages and then applies W once per entity."""
    additions = sizes.time_steps * sizes.neurons * sizes.edges + sizes.updates
    return (sizes.updates * sizes.neurons * costs.mac_pj + additions * costs["accumulate_pj"]) * MJ_PER_PJ
