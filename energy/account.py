"""The energy report: one value, from which the table, the JSON, the CSV and the page are all made."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from grsnn.compile.network import Network
from grsnn.compile.storage import load_network
from grsnn.core.arrays import Array
from grsnn.core.files import PathLike
from grsnn.deploy.engines import engine_for
from grsnn.energy.costs import MJ_PER_PJ, Costs, load_costs
from grsnn.energy.counting import COUNTS, Counter
from grsnn.energy.formula import Formula, Sizes, by_formula, non_spiking_mj, summing_non_spiking_mj
from grsnn.simulate.engine import QueryRun
from grsnn.simulate.evaluation import sample_queries

BASIS = "estimate: simulated operation counts times unit costs; nothing was measured on a chip"
RASTER_ENTITIES = 10


@dataclass(frozen=True)
class Spread:
    """Over queries."""

    mean: float
    std: float
    min: float
    max: float

    @classmethod
    def of(cls, values: Array) -> Spread:
        return cls(float(values.mean()), float(values.std()), float(values.min()), float(values.max()))


@dataclass(frozen=True)
class Counted:
    """Means per query.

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


@dataclass(frozen=True, eq=False)
class Sample:
    """What the page draws: one query's spikes [entity, step, neuron] and its relation's delays."""

    source: str
    relation: str
    entities: list[str]
    spikes: Array
    edge_types: list[str]
    delays: Array


@dataclass(frozen=True, eq=False)
class EnergyReport:
    """All figures are per query, and all are estimates. Those from `counted` on need a network."""

    sizes: Sizes
    costs: Costs
    paper: Formula
    ann_energy_mj: float
    summing_ann_energy_mj: float
    counted: Counted | None = None
    static: dict[str, float] | None = None
    neurobench: dict[str, float] | None = None
    run: dict[str, Any] | None = None
    compiled: dict[str, Any] | None = field(default=None, repr=False)
    sample: Sample | None = field(default=None, repr=False)

    def to_json(self) -> dict[str, Any]:
        fields = asdict(self)
        del fields["sample"]
        return {"basis": BASIS, "backend": self.run["backend"] if self.run else "formula"} | fields

    def save(self, path: PathLike) -> None:
        """Write the report as .html, .csv or .json, by the file's suffix."""
        from grsnn.energy.export import save_report

        save_report(self, path)


def _from_rate(sizes: Sizes, spike_rate: float, costs: Costs, **more: Any) -> EnergyReport:
    baselines = non_spiking_mj(sizes, costs), summing_non_spiking_mj(sizes, costs)
    return EnergyReport(sizes, costs, by_formula(sizes, spike_rate, costs), *baselines, **more)


def formula_energy(
    entities: int,
    edges: int,
    spike_rate: float,
    *,
    neurons: int = 32,
    time_steps: int = 10,
    max_delay: int = 4,
    costs: PathLike = "paper",
) -> EnergyReport:
    """The paper's estimate for a graph of this size. `edges` counts each fact twice."""
    return _from_rate(Sizes(entities, edges, neurons, time_steps, max_delay), spike_rate, load_costs(costs))


def estimate_energy(
    network: Network | PathLike, queries: int = 32, *, costs: PathLike = "paper", backend: str = "fast"
) -> EnergyReport:
    """Run a fixed sample of test queries, count what they do, and price it with a table or a TOML file."""
    prices = load_costs(costs)
    network = network if isinstance(network, Network) else load_network(network)
    data, graph, config = network.data.holding("test"), network.graph, network.config
    asked, counter, engine = (
        sample_queries(data, queries),
        Counter(network),
        engine_for(network, data, backend),
    )
    samples = []

    def count(trial: QueryRun) -> Array:
        spikes, (source, relation) = trial.spikes(), asked[trial.index].tolist()
        if trial.index == 0:
            samples.append(_sample(network, spikes, source, relation))
        return counter.count(spikes, source, relation)

    counts = dict(zip(COUNTS, np.array(engine.map(asked, count)).transpose(2, 0, 1), strict=True))
    sizes = Sizes(
        len(graph.entities), len(data.graph.edges), config.neurons, config.time_steps, config.longest_delay
    )
    counted = _counted(network, counts, asked[:, 1], prices)
    rate = counted.operations["spikes"].mean / sizes.updates
    run = {"data": data.name, "backend": engine.name, "mapping": network.mapping, "queries": len(asked)}
    return _from_rate(
        sizes,
        rate,
        prices,
        counted=counted,
        static=_static(network, prices),
        neurobench=_neurobench(network, sizes, counted, rate),
        run=run | {"plain": graph.plain, "overflows": engine.range_usage.overflows()},
        compiled=dict(network.report),
        sample=samples[0],
    )


def _buffer_slots(network: Network) -> Array:
    """The ring-buffer words of each entity's neurons, and then of each relay's."""
    longest = int(network.delays.max())
    return np.append(
        np.where(network.relay_counts > 0, 0, longest), np.full(len(network.relays), max(longest - 1, 0))
    )


def _counted(network: Network, counts: dict[str, Array], relations: Array, costs: Costs) -> Counted:
    """From each of `COUNTS` as [query, step]."""
    n, slots, every = network.config.neurons, _buffer_slots(network), np.ones_like(counts["spikes"])
    counts = counts | {
        "relay_updates": every * len(network.relays) * n,
        "delay_steps": every * (slots > 0).sum() * n,
    }
    add, mac, update = costs["accumulate_pj"], costs.mac_pj, costs["update_pj"]
    active_relays = counts["relay_spikes"] * update
    picojoules = {
        "accumulates": counts["accumulates"] * add,
        "multiplies": counts["multiplies"] * mac,
        "neurons": counts["active_updates"] * update + counts["resting_updates"] * costs["idle_update_pj"],
        # A relay has no leak to multiply by, but no table prices it apart from other neurons.
        "relays": active_relays
        + (counts["relay_updates"] - counts["relay_spikes"]) * costs["idle_update_pj"],
        "ring_buffers": counts["delay_steps"] * costs["delay_pj"],
        "messages": counts["core_messages"] * costs["core_message_pj"]
        + counts["chip_messages"] * costs["chip_message_pj"],
        "head": counts["head_accumulates"] * add
        + counts["head_multiplies"] * mac
        + counts["head_updates"] * update,
    }
    parts = {name: value * MJ_PER_PJ for name, value in picojoules.items()}
    total, operations = np.sum(list(parts.values()), axis=0), counts["accumulates"] + counts["multiplies"]
    idle = (counts["resting_updates"] + counts["relay_updates"] - counts["relay_spikes"]) * costs[
        "idle_update_pj"
    ]
    # A ring buffer is stepped for each active neuron that has one; relays stand in for their entities'.
    buffered = counts["relay_spikes"] * (slots[len(network.relay_counts) :].max(initial=0) > 0)
    buffered = buffered + counts["active_updates"] * (slots[: len(network.relay_counts)] > 0).mean()
    saved = (idle + (counts["delay_steps"] - buffered) * costs["delay_pj"]) * MJ_PER_PJ

    def mean(values: Array) -> float:
        return float(values.sum(axis=1).mean())

    def row(queries: Any, steps: Any) -> dict[str, float]:
        figures = {"total_energy_mj": total, "synaptic_ops": operations, "spikes": counts["spikes"]}
        return {name: mean(values[queries][:, steps]) for name, values in figures.items()}

    return Counted(
        energy_mj=sum(mean(parts[name]) for name in ("accumulates", "multiplies", "neurons", "relays")),
        delay_energy_mj=mean(parts["ring_buffers"]),
        synaptic_ops=mean(operations),
        total_energy_mj=mean(total),
        event_driven_energy_mj=mean(total - saved),
        memory_words=2 * network.neurons + len(network.relays) * n + network.synapses,
        delay_memory_words=int(slots.sum()) * n,
        total_spread_mj=Spread.of(total.sum(axis=1)),
        operations={name: Spread.of(values.sum(axis=1)) for name, values in counts.items()},
        components_mj={name: Spread.of(values.sum(axis=1)) for name, values in parts.items()},
        by_step=[{"step": t} | row(slice(None), [t]) for t in range(network.config.time_steps)],
        by_relation=[
            {"relation": network.graph.type_name(q), "queries": int((relations == q).sum())}
            | row(relations == q, slice(None))
            for q in np.unique(relations)
        ],
    )


def _static(network: Network, costs: Costs) -> dict[str, float] | None:
    if network.placement is None:
        return None
    chips, seconds = network.placement.chips, network.config.time_steps * costs["step_us"] * 1e-6
    power = chips * costs["static_w_per_chip"]
    return {"chips": chips, "power_w": power, "step_us": costs["step_us"], "energy_mj": 1e3 * power * seconds}


def _neurobench(network: Network, sizes: Sizes, counted: Counted, rate: float) -> dict[str, float]:
    """NeuroBench's metrics for the graph layer as mapped, per query.

    The footprint is bytes of weights, delays, state and ring buffers at their bit widths. Sparsity and
    dense operations are over the synapses that the mapping has room for, not over all pairs of neurons.
    """
    n, relays, delays = sizes.neurons, network.relays, network.delays
    relayed = network.edges_by_type[1]
    delayed = int(((delays > 0).sum(axis=2) @ relayed).min())  # under the relation that needs most synapses
    slots = (len(network.graph.edges) * n - delayed) * n + delayed + len(relays) * n * n
    live = network.synapses - network.clock_synapses
    bits = network.synapses * (network.layer.scale.bits + int(delays.max()).bit_length())
    bits += 48 * network.neurons + 24 * len(relays) * n + 16 * counted.delay_memory_words
    return {
        "footprint": -(-bits // 8),
        "connection_sparsity": max(0.0, 1 - live / slots) if slots else 0.0,
        "activation_sparsity": 1 - rate,
        "effective_acs": counted.operations["accumulates"].mean,
        "effective_macs": counted.operations["multiplies"].mean,
        "dense": slots * sizes.time_steps,
    }


def _sample(network: Network, spikes: Array, source: int, relation: int) -> Sample:
    """The source, and the entities nearest to it."""
    graph, edges, near = network.graph, network.graph.edges, [source]
    for entity in near:
        found = edges.source[edges.start[entity] : edges.start[entity + 1]][:4].tolist()
        near += [other for other in dict.fromkeys(found) if other not in near][: RASTER_ENTITIES - len(near)]
    counts = np.bincount(edges.type, minlength=graph.edge_types)
    types = np.sort(np.argsort(-counts, kind="stable")[:20])
    names = [graph.entities[entity] for entity in near], [graph.type_name(kind) for kind in types]
    return Sample(
        names[0][0],
        graph.type_name(relation),
        names[0],
        spikes[near],
        names[1],
        network.delays[relation][types],
    )
