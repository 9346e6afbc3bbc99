"""An energy estimate as tables, for the terminal and the page."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from grsnn.core.tables import Table
from grsnn.core.text import joules, with_prefix
from grsnn.energy.pricing import Counted
from grsnn.energy.results import Estimate

COMPONENTS = {
    "accumulates": "Synapses: spikes (AC)",
    "multiplies": "Synapses: relays' graded spikes (MAC)",
    "neurons": "Neuron updates",
    "relays": "Relay updates",
    "ring_buffers": "Ring buffers",
    "messages": "Spikes between cores and chips",
    "head": "Scoring head",
}
_BY_COUNTING = "Spiking, counted"
_BY_FORMULA = "Spiking, the paper's formula"


def _count(value: float) -> str:
    return with_prefix(value, "")


def energies_by_account(estimate: Estimate) -> dict[str, float]:
    """The graph layer's energy in mJ by each account, ring buffers apart. The best-founded comes first."""
    counted = {_BY_COUNTING: estimate.counted.energy_mj} if estimate.counted else {}
    return counted | {
        _BY_FORMULA: estimate.paper.energy_mj,
        "Non-spiking, W on every edge": estimate.ann_energy_mj,
        "Non-spiking, summing first": estimate.summing_ann_energy_mj,
    }


def headline(estimate: Estimate) -> Table:
    """The graph layer's energy by each account, and for the spiking ones its operations and memory."""
    spiking_accounts = {_BY_COUNTING: estimate.counted, _BY_FORMULA: estimate.paper}
    reference = (estimate.counted or estimate.paper).energy_mj
    rows = []
    for name, energy in energies_by_account(estimate).items():
        ratio = f"{energy / reference:.3g}" if reference else ""
        more = ["", "", ""]
        if account := spiking_accounts.get(name):
            memory = f"{_count(account.memory_words)} + {_count(account.delay_memory_words)}"
            more = [_count(account.synaptic_ops), joules(account.delay_energy_mj), memory]
        rows.append([name, joules(energy), ratio, *more])
    header = ["", "Energy", "Ratio", "Synaptic ops", "Ring buffers", "Memory words + buffers"]
    return Table("Energy per query of the graph layer", header, rows, _headline_note(estimate))


def _headline_note(estimate: Estimate) -> str:
    """What the figures rest on: the run, the spike rate and the cost table."""
    run = estimate.run
    sentences = ["Estimated, not measured."]
    if run:
        sentences.append(f"{run['queries']} queries on the {run['backend']} back end.")
    sentences.append(f"Spike rate {estimate.paper.spike_rate:.4f}.")
    sentences.append(f"Costs: {estimate.costs.title}.")
    if run and run["plain"]:
        sentences.append("A query is one run; scoring a pair of a plain graph takes two.")
    return " ".join(sentences)


def breakdown(estimate: Estimate, counted: Counted) -> Table:
    """The whole query's energy by component, with the chips' static power in the note."""
    total = counted.total_spread_mj
    whole = total.mean or 1
    rows = [
        [COMPONENTS[name], joules(part.mean), joules(part.std), f"{part.mean / whole:.0%}"]
        for name, part in counted.components_mj.items()
    ]
    event_driven = counted.event_driven_energy_mj
    rows.append(["Total, every neuron updating", joules(total.mean), joules(total.std), "100%"])
    rows.append(["Total, resting neurons free", joules(event_driven), "", f"{event_driven / whole:.0%}"])
    note = ""
    if static := estimate.static:
        chips = "chips" if static["chips"] > 1 else "chip"
        note = (
            f"Apart from these, static power: {static['power_w']:.3g} W for {static['chips']:,} Loihi 2 "
            f"{chips}, or {joules(static['energy_mj'])} a query if a step takes {static['step_us']:g} µs."
        )
    return Table("The whole query", ["", "Mean", "Deviation", "Share"], rows, note)


def details(estimate: Estimate, counted: Counted) -> list[Table]:
    """The counts behind the energies: by kind, by step and by query relation, and NeuroBench's metrics."""
    operations = []
    for name, spread in counted.operations.items():
        figures = [spread.mean, spread.std, spread.min, spread.max]
        operations.append([name.replace("_", " ").capitalize(), *map(_count, figures)])
    steps = [[str(row["step"]), *_activity(row)] for row in counted.by_step]
    relations = [[row["relation"], str(row["queries"]), *_activity(row)] for row in counted.by_relation]
    columns = ["Energy", "Synaptic ops", "Spikes"]
    return [
        Table("Operations per query", ["", "Mean", "Deviation", "Least", "Most"], operations),
        Table("By time step", ["Step", *columns], steps),
        Table("By query relation", ["Relation", "Queries", *columns], relations),
        _neurobench(estimate.neurobench or {}),
    ]


def _activity(row: Mapping[str, Any]) -> list[str]:
    return [joules(row["total_energy_mj"]), _count(row["synaptic_ops"]), _count(row["spikes"])]


def _neurobench(metrics: Mapping[str, float]) -> Table:
    rows = [
        ["Footprint", with_prefix(metrics["footprint"], "B")],
        ["Connection sparsity", f"{metrics['connection_sparsity']:.3f}"],
        ["Activation sparsity", f"{metrics['activation_sparsity']:.3f}"],
        ["Effective ACs", _count(metrics["effective_acs"])],
        ["Effective MACs", _count(metrics["effective_macs"])],
        ["Dense operations", _count(metrics["dense"])],
    ]
    return Table("NeuroBench metrics", [], rows, "For the graph layer as mapped, per query.")


def unit_costs(estimate: Estimate) -> Table:
    """Each constant of the cost table, with its source."""
    rows = [
        [f"{name} = {constant.value:g}", constant.describes, constant.source, constant.confidence]
        for name, constant in estimate.costs.constants.items()
    ]
    return Table("Unit costs", ["Constant", "Describes", "Source", "Status"], rows, text_columns=4)
