"""`grsnn energy`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from grsnn.cli import options as o
from grsnn.cli.options import option
from grsnn.cli.terminal import say, show, show_json
from grsnn.cli.warnings import warn_of_overflows
from grsnn.core.errors import InputError

if TYPE_CHECKING:
    from grsnn.energy.report.files import EnergyReport


def show_energy(report: "EnergyReport") -> None:
    from grsnn.energy.report import tables as summary

    show(summary.headline(report), *([summary.breakdown(report, report.counted)] if report.counted else []))


def energy(
    network: Annotated[
        Path | None, o.argument("[NETWORK]", "A .grsnn file; without one, give the sizes.")
    ] = None,
    queries: Annotated[int, option("How many test queries to count.")] = 32,
    costs: Annotated[str, option("paper, integer, loihi1, or a TOML file.")] = "paper",
    backend: Annotated[str, option("Whose spikes are counted: fast, lava or loihi2.")] = "fast",
    output: Annotated[
        list[Path] | None, option("Write the full report as .html, .csv or .json.", "-o", "--output")
    ] = None,
    entities: Annotated[int | None, option("Without a network: the number of entities.")] = None,
    edges: Annotated[int | None, option("Without a network: directed edges, two per fact.")] = None,
    spike_rate: Annotated[float | None, option("Without a network: spikes per neuron and step.")] = None,
    neurons: Annotated[int | None, option("Without a network: neurons per entity; by default 32.")] = None,
    time_steps: Annotated[int | None, option("Without a network: steps per query; by default 10.")] = None,
    json: o.Json = False,
) -> None:
    """Estimate the energy of a query."""
    from grsnn.energy import estimate_energy, formula_energy
    from grsnn.energy.report.files import require_report_path

    given = {
        "entities": entities,
        "edges": edges,
        "spike_rate": spike_rate,
        "neurons": neurons,
        "time_steps": time_steps,
    }
    sizes: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    if sizes if network else None in (entities, edges, spike_rate):
        raise InputError("give either a network, or all of --entities, --edges and --spike-rate.")
    for path in output or ():
        require_report_path(path, network)
    report = (
        estimate_energy(network, queries, costs=costs, backend=backend)
        if network
        else formula_energy(**sizes, costs=costs)
    )
    if report.run:
        warn_of_overflows(report.run["overflows"])
    for path in output or ():
        report.save(path)
    if json:
        return show_json(report.to_json())
    show_energy(report)
    return say(f"Wrote {', '.join(map(str, output))}.") if output else None
