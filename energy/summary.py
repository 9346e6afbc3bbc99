"""An energy report as tables."""

from __future__ import annotations

from grsnn.core.tables import Table
from grsnn.core.text import joules, with_prefix
from grsnn.energy.account import Counted, EnergyReport

COMPONENTS = {
    "accumulates": "Synapses: spikes (AC)",
    "multiplies": "Synapses: relays' graded spikes (MAC)",
    "neurons": "Neuron updates",
    "relays": "Relay updates",
    "ring_buffers": "Ring buffers",
    "messages": "Spikes between cores and chips",
    "head": "Scoring head",
}


def _count(value: float) -> str:
    return with_prefix(value, "")


def comparison(report: EnergyReport) -> dict[str, float]:
    """The graph layer's energy in mJ by each account, ring buffers apart."""
    counted = {"Spiking, counted": report.counted.energy_mj} if report.counted else {}
    return counted | {
        "Spiking, the paper's formula": report.paper.energy_mj,
        "Non-spiking, W on every edge": report.ann_energy_mj,
        "Non-spiking, summing first": report.summing_ann_energy_mj,
    }


def headline(report: EnergyReport) -> Table:
    accounts = [account for account in (report.counted, report.paper) if account]
    energies = comparison(report)
    spiking = accounts[0].energy_mj
    rows = [
        [name, joules(value), f"{value / spiking:.3g}" if spiking else ""] for name, value in energies.items()
    ]
    for row, account in zip(rows, accounts, strict=False):
        row += [_count(account.synaptic_ops), joules(account.delay_energy_mj)]
        row += [f"{_count(account.memory_words)} + {_count(account.delay_memory_words)}"]
    header = ["", "Energy", "Ratio", "Synaptic ops", "Ring buffers", "Memory words + buffers"]
    run = f" {report.run['queries']} queries on the {report.run['backend']} back end." if report.run else ""
    note = (
        f"Estimated, not measured.{run} Spike rate {report.paper.spike_rate:.4f}. "
        f"Costs: {report.costs.title}."
    )

    if report.run and report.run["plain"]:
        note += " A query is one run; scoring a pair of a plain graph takes two."
    return Table(
        "Energy per query of the graph layer",
        header,
        [row + [""] * (len(header) - len(row)) for row in rows],
        note,
    )


def breakdown(report: EnergyReport, counted: Counted) -> Table:
    total = counted.total_spread_mj
    rows = [
        [COMPONENTS[name], joules(part.mean), joules(part.std), f"{part.mean / (total.mean or 1):.0%}"]
        for name, part in counted.components_mj.items()
    ]
    rows.append(["Total, every neuron updating", joules(total.mean), joules(total.std), "100%"])
    share = counted.event_driven_energy_mj / (total.mean or 1)
    rows.append(["Total, resting neurons free", joules(counted.event_driven_energy_mj), "", f"{share:.0%}"])
    note = ""
    if static := report.static:
        note = (
            f"Apart from these, static power: {static['power_w']:.3g} W for {static['chips']:,} Loihi 2 "
            f"chip{'s' * (static['chips'] > 1)}, or {joules(static['energy_mj'])} a "
            f"query if a step takes {static['step_us']:g} µs."
        )
    return Table("The whole query", ["", "Mean", "Deviation", "Share"], rows, note)


def details(report: EnergyReport, counted: Counted) -> list[Table]:
    operations = [
        [
            name.replace("_", " ").capitalize(),
            *(_count(value) for value in (part.mean, part.std, part.min, part.max)),
        ]
        for name, part in counted.operations.items()
    ]
    columns = ["Energy", "Synaptic ops", "Spikes"]

    def figures(row: dict[str, float]) -> list[str]:
        return [joules(row["total_energy_mj"]), _count(row["synaptic_ops"]), _count(row["spikes"])]

    steps = [[str(row["step"]), *figures(row)] for row in counted.by_step]
    relations = [[row["relation"], str(row["queries"]), *figures(row)] for row in counted.by_relation]
    bench = report.neurobench or {}
    metrics = [
        ["Footprint", with_prefix(bench["footprint"], "B")],
        ["Connection sparsity", f"{bench['connection_sparsity']:.3f}"],
        ["Activation sparsity", f"{bench['activation_sparsity']:.3f}"],
        ["Effective ACs", _count(bench["effective_acs"])],
        ["Effective MACs", _count(bench["effective_macs"])],
        ["Dense operations", _count(bench["dense"])],
    ]
    return [
        Table("Operations per query", ["", "Mean", "Deviation", "Least", "Most"], operations),
        Table("By time step", ["Step", *columns], steps),
        Table("By query relation", ["Relation", "Queries", *columns], relations),
        Table("NeuroBench metrics", [], metrics, "For the graph layer as mapped, per query."),
    ]


def assumptions(report: EnergyReport) -> Table:
    rows = [
        [f"{name} = {c.value:g}", c.describes, c.source, c.confidence]
        for name, c in report.costs.constants.items()
    ]
    return Table("Unit costs", ["Constant", "Describes", "Source", "Status"], rows, text_columns=4)
