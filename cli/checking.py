"""The commands that describe, measure and check."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from grsnn.cli import options as o
from grsnn.cli.building import show_compiled
from grsnn.cli.options import option
from grsnn.cli.terminal import say, show, show_json
from grsnn.core.errors import GrsnnError, InputError
from grsnn.core.tables import Table

if TYPE_CHECKING:
    from grsnn.deploy.verification import Verification
    from grsnn.energy.account import EnergyReport

_METRICS = {"mr": "Mean rank", "hits@10_50": "Hits@10 of 50", "mrr": "MRR", "auroc": "AUROC", "ap": "AP"}


def _counts(found: dict[str, Any]) -> Table:
    rows = [
        [name.capitalize(), f"{found[name]:,}"]
        for name in ("entities", "relations", "edges", "train", "valid", "test")
    ]
    return Table(found["name"] + " (a plain graph)" * found["plain"], [], rows)


def inspect(
    source: Annotated[str, o.argument("DATA|MODEL|NETWORK", "A graph, a model.pt or a .grsnn file.")],
    columns: o.Columns = None,
    json: o.Json = False,
) -> None:
    """Say what a graph, a model or a network holds."""
    from grsnn.core.archive import file_kind, peek
    from grsnn.core.loading import load_data

    found: dict[str, Any]
    if kind := file_kind(source):
        found = {"kind": kind} | peek(source, kind)
    else:
        data = load_data(source, columns=columns)
        found = {"kind": "data"} | data.summary() | {"notes": data.notes}
    if json:
        return show_json(found)
    show(*(_counts(part) for part in (found, found.get("inductive")) if part))
    for line in found.get("notes", ()):
        say(line)
    if kind:
        facts = found["config"] | {"parameters": found["parameters"], "steps trained": found["steps"]}
        show(
            Table(
                "Model",
                [],
                [[k.replace("_", " ").capitalize(), str(v)] for k, v in facts.items() if v is not None],
            )
        )
    return show_compiled(found) if "scale" in found else None


def warn_of_overflows(counts: dict[str, int]) -> None:
    if counts["input"] or counts["current"]:
        from grsnn.compile.summary import overflow_text
        from grsnn.core.progress import note

        note(f"warning: overflows: {overflow_text(counts)}. Compile for this graph, with --graph if need be.")


def evaluate(
    subject: o.Subject,
    data: Annotated[str | None, option("Other data with the same relations.")] = None,
    split: Annotated[str, option("test or valid.")] = "test",
    filter: Annotated[str, option("True answers that are no rivals: all, or the graph's facts.")] = "all",
    ties: Annotated[str, option("The rank of a tied answer: worst, mean or best.")] = "worst",
    limit: Annotated[int | None, option("Use a fixed sample of this many triples.")] = None,
    backend: Annotated[str | None, option("fast (the default), torch, lava or loihi2.")] = None,
    synapses: o.Synapses = "auto",
    columns: o.Columns = None,
    threads: o.Threads = None,
    device: o.Device = "cpu",
    json: o.Json = False,
) -> None:
    """Measure link prediction on held-out triples."""
    settings = {name: value for name, value in locals().items() if name != "json"}
    from grsnn.deploy import evaluate

    result = evaluate(**settings)
    warn_of_overflows(result.overflows)
    if json:
        return show_json(result.to_json())
    figures = result.metrics | {"spike_rate": result.spike_rate}
    rows = [
        [_METRICS.get(name, name.replace("_", " ").capitalize()), f"{value:.4f}"]
        for name, value in figures.items()
    ]
    protocol = (
        f"ranked among {result.candidates:,} entities in both directions; "
        f"filter {result.filter}, ties {result.ties}"
    )
    protocol = protocol if result.criterion == "mrr" else "half of them links and half unlinked pairs"
    note = f"{result.queries:,} queries, {protocol}. {1e3 * result.seconds_per_query:.3g} ms each."
    return show(
        Table(
            f"{result.data}, {result.split} ({result.backend} back end, {result.arithmetic})", [], rows, note
        )
    )


def show_verification(result: "Verification") -> None:
    how = f"{result.layout} layout, {result.synapses} synapses, " if result.layout else ""
    rows = [
        ["Queries", result.queries],
        ["Neuron steps compared", result.compared],
        ["Spikes", result.spikes],
    ]
    rows += [["Spikes in the head", result.head_spikes]] * (result.head_spikes is not None)
    rows += [["Mismatches", result.mismatches]]
    changed = result.float_differences / result.compared
    note = (
        f"Apart from this, quantising changes {changed:.2%} of the neuron steps; "
        f"the float model fires {result.float_spikes:,} spikes."
    )
    title = f"{result.backend} ({how}{result.mapping} mapping) against PyTorch in quantised mode"
    show(Table(title, [], [[str(name), f"{value:,}"] for name, value in rows], note))


def require_passed(result: "Verification") -> None:
    warn_of_overflows(result.overflows)
    if result.first_mismatch:
        raise GrsnnError(f"{result.mismatches:,} mismatches. First, {result.first_mismatch}.")
    if not result.passed:
        raise GrsnnError(
            "no neuron fired, so the comparison shows nothing. Train longer, or raise --queries."
        )


def verify(
    network: o.NetworkFile,
    queries: Annotated[int, option("How many test queries to compare.")] = 16,
    backend: Annotated[str, option("lava, fast or loihi2.")] = "lava",
    layout: o.Layout = "packed",
    synapses: o.Synapses = "auto",
    json: o.Json = False,
) -> None:
    """Compare a network with PyTorch, spike for spike."""
    from grsnn.deploy import verify

    result = verify(network, queries, backend=backend, layout=layout, synapses=synapses)
    show_json(result.to_json()) if json else show_verification(result)
    require_passed(result)


def show_energy(report: "EnergyReport") -> None:
    from grsnn.energy import summary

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
    from grsnn.energy.export import require_report_path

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
