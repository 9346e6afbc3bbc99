"""A compile report as tables."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from grsnn.core.tables import Table


def overflow_text(counts: Mapping[str, int]) -> str:
    """Inputs beyond 16 bits and wrapped currents are faults. A saturated voltage is the chip's own rule."""
    faults = [
        f"{counts[kind]:,} {name}"
        for kind, name in (("input", "inputs beyond 16 bits"), ("current", "wrapped currents"))
        if counts[kind]
    ]
    saturated = (
        f"; {counts['voltage']:,} voltages saturated, as they would on the chip" if counts["voltage"] else ""
    )
    return (" and ".join(faults) or "none") + saturated


def network_table(report: Mapping[str, Any]) -> Table:
    ranges, scale = report["ranges"], report["scale"]
    basis = "the worst case" if ranges["method"] == "proven" else f"the peak over {ranges['queries']} queries"
    trained = {None: "", True: ", exactly as trained", False: ", not the scale that it was trained with"}
    hubs = report["hubs"]
    limited = (
        f"{hubs['limited']:,} are limited to {hubs['fan_in']} inputs; "
        f"{hubs['edges_dropped']:,} edges are dropped"
    )
    rows = [
        ["Mapping", report["mapping"]],
        [
            "Neurons",
            f"{report['neurons']:,}"
            + f" and {report['relay_neurons']:,} relays" * (report["relay_neurons"] > 0),
        ],
        ["Synapses", f"{report['synapses']:,}"],
        [
            "Weights",
            (
                f"{scale['bits']} bits{trained[report['as_trained']]}; "
                f"{report['zero_weights']:.0%} are zero and dropped"
            ),
        ],
        ["Delays", f"{report['zero_delays']:.0%} are zero"],
        ["Ranges", f"{ranges['method']}: {basis} takes {ranges['load']:.0%} of the chip's range"],
        *[["Hubs", limited]] * (hubs["limited"] > 0),
        ["Overflows", overflow_text(report["overflows"])],
        ["Rounding error", ", ".join(f"{name} {error:.2%}" for name, error in report["rounding"].items())],
        ["Clipped", ", ".join(f"{count:,} {name}" for name, count in report["clipped"].items())],
    ]
    return Table("Network", [], rows, text_columns=2)


def accuracy_table(report: Mapping[str, Any]) -> Table:
    before, after, sample = report["before"], report["after"], report.get("validation")
    names = {"mrr": "MRR", "auroc": "AUROC", "spike_rate": "Spike rate"}
    rows = [
        [label, f"{before[key]:.4f}", f"{after[key]:.4f}"] for key, label in names.items() if key in before
    ]
    note = (
        f"Simulated on the fast back end: {sample['queries']:,} validation queries of {sample['data']}."
        if sample
        else ""
    )
    return Table(
        "Before and after quantising", ["", f"Trained ({before['arithmetic']})", "Compiled"], rows, note
    )


def placement_tables(report: Mapping[str, Any]) -> list[Table]:
    if "cores" not in report:
        return []
    axons, change = report["axons"], report["relation_change"]
    rows = [
        ["Cores", f"{report['cores']:,}"],
        ["Chips", f"{report['chips']:,}"],
        ["Smallest board", report["board"] or "none is large enough"],
        ["Entities split over cores", f"{report['split_entities']:,}"],
        [
            "Axons",
            (
                f"{axons['all']:,}: {axons['between_cores']:,} between cores, "
                f"{axons['between_chips']:,} between chips"
            ),
        ],
        [
            "A new query relation rewrites",
            (
                f"up to {change['synapses']:,} synapses on {change['cores']:,} cores, "
                f"and {change['biases']} biases"
            ),
        ],
    ]
    use = [
        [
            name.replace("_", " ").capitalize(),
            f"{r['mean']:,.0f}",
            f"{r['largest']:,}",
            f"{r['per_core']:,}",
            f"{r['largest'] / r['per_core']:.0%}",
        ]
        for name, r in report["resources"].items()
    ]
    return [
        Table("Loihi 2 (estimated)", [], rows, "Intel's compiler makes its own placement.", text_columns=2),
        Table(
            "Use of a core",
            ["", "Mean", "Fullest", "Limit", "Share"],
            use,
            "Under the query relation that needs most.",
        ),
    ]
