"""`estimate_energy`, which counts a network's operations, and `formula_energy`, which needs only sizes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from grsnn.compile.network import Network
from grsnn.core.arrays import Array
from grsnn.core.files import PathLike
from grsnn.deploy.engines import engine_for
from grsnn.deploy.loading import as_network
from grsnn.energy.costs import Costs, load_costs
from grsnn.energy.counting import COUNTS, Counter
from grsnn.energy.formula import Sizes, by_formula, non_spiking_mj, summing_non_spiking_mj
from grsnn.energy.neurobench import neurobench_metrics
from grsnn.energy.options import (
    BACKEND,
    COSTS,
    EDGES,
    ENTITIES,
    MAX_DELAY,
    NEURONS,
    QUERIES,
    SPIKE_RATE,
    TIME_STEPS,
)
from grsnn.energy.pricing import PerStep, price, static_energy
from grsnn.energy.report.files import EnergyReport
from grsnn.energy.sample import Sample
from grsnn.simulate.engine import Engine, QueryRun
from grsnn.simulate.evaluation import sample_queries


def formula_energy(
    entities: int,
    edges: int,
    spike_rate: float,
    *,
    neurons: int = NEURONS.default,
    time_steps: int = TIME_STEPS.default,
    max_delay: int = MAX_DELAY.default,
    costs: PathLike = COSTS.default,
) -> EnergyReport:
    """The paper's estimate for a graph of this size. `edges` counts each fact twice."""
    sizes = Sizes(
        ENTITIES.required(entities),
        EDGES.required(edges),
        NEURONS.checked(neurons),
        TIME_STEPS.checked(time_steps),
        MAX_DELAY.checked(max_delay),
    )
    return _from_spike_rate(sizes, SPIKE_RATE.required(spike_rate), load_costs(costs))


def estimate_energy(
    network: Network | PathLike,
    queries: int = QUERIES.default,
    *,
    costs: PathLike = COSTS.default,
    backend: str = BACKEND.default,
) -> EnergyReport:
    """Run a fixed sample of test queries, count what they do, and price it with a table or a TOML file."""
    count = QUERIES.checked(queries)
    unit_costs = load_costs(costs)
    network = as_network(network)
    data = network.data.holding("test")
    engine = engine_for(network, data, backend)
    rows = sample_queries(data, count)
    counts, sample = _count_operations(network, engine, rows)
    counted = price(network, counts, rows[:, 1], unit_costs)

    config = network.config
    graph = data.graph  # the formula and the baselines know no limit on fan-in
    sizes = Sizes(
        len(graph.entities), len(graph.edges), config.neurons, config.time_steps, config.longest_delay
    )
    spike_rate = counted.operations["spikes"].mean / sizes.updates
    return replace(
        _from_spike_rate(sizes, spike_rate, unit_costs),
        counted=counted,
        static=static_energy(network, unit_costs),
        neurobench=neurobench_metrics(network, counted, spike_rate),
        run={
            "data": data.name,
            "backend": engine.name,
            "mapping": network.mapping,
            "queries": len(rows),
            "plain": graph.plain,
            "overflows": engine.range_usage.overflows(),
        },
        compiled=dict(network.report),
        sample=sample,
    )


def _from_spike_rate(sizes: Sizes, spike_rate: float, costs: Costs) -> EnergyReport:
    """The part of a report that needs no network."""
    return EnergyReport(
        sizes=sizes,
        costs=costs,
        paper=by_formula(sizes, spike_rate, costs),
        ann_energy_mj=non_spiking_mj(sizes, costs),
        summing_ann_energy_mj=summing_non_spiking_mj(sizes, costs),
    )


def _count_operations(network: Network, engine: Engine, queries: Array) -> tuple[PerStep, Sample]:
    """Run the queries. Gives each of `COUNTS` as [query, step], and the first query as a sample."""
    counter = Counter(network)
    samples = []

    def count(run: QueryRun) -> Array:
        spikes = run.spikes()
        source, relation = queries[run.index].tolist()
        if run.index == 0:
            samples.append(Sample.of(network, spikes, source, relation))
        return counter.count(spikes, source, relation)

    by_kind = np.array(engine.map(queries, count)).transpose(2, 0, 1)
    return dict(zip(COUNTS, by_kind, strict=True)), samples[0]
