"""What accuracy costs: in weight bits, in cores, and in energy. Resumable.

python benchmarks/tradeoffs.py [bits] [chip] [sizes] [energy]
"""

from __future__ import annotations

import sys
from dataclasses import replace
from typing import Any

import numpy as np
from experiments import FB15K_SUMMED, FB_V1, FB_V1_SHORT, FOLDER, WN_V1, WN_V1_TUNED, Run, markdown, publish

from grsnn.compile import compile_model
from grsnn.compile.demand import Demand
from grsnn.compile.place.advice import cores_needed
from grsnn.compile.target import load_target
from grsnn.core import load_data
from grsnn.core.text import joules, with_prefix
from grsnn.deploy import evaluate, plots
from grsnn.energy import estimate_energy
from grsnn.train import Model

PAPER_GRAPHS = [f"{family}-v{number}" for family in ("wn18rr", "fb237") for number in (1, 2, 3, 4)]
PAPER_GRAPHS += ["cora", "citeseer", "pubmed", "wn18rr", "fb15k-237"]
ENERGY_QUERIES = 128


def deployed(run: Run, bits: int | None = None, mapping: str = "auto") -> dict[str, Any]:
    """The compiled network's report, scores and energy."""

    def measure(model: Model) -> dict[str, Any]:
        network = compile_model(model, weight_bits=bits, mapping=mapping)
        scores = {split: evaluate(network, split=split).to_json() for split in ("valid", "test")}
        return {**network.report, **scores, "energy": estimate_energy(network, ENERGY_QUERIES).to_json()}

    return run.result(f"deployed-{bits}-{mapping}", measure)


def bits_rows(settings: str, run: Run, counts: tuple[int, ...]) -> list[list[object]]:
    rows: list[list[object]] = [[settings, "float", evaluate(run.model()).score, "", "", ""]]
    for count in counts:
        after, aware = deployed(run, count), deployed(run.but(weight_bits=count))
        scores = after["test"]["mrr"], aware["test"]["mrr"]
        rows.append([settings, count, *scores, f"{aware['zero_weights']:.0%}", aware["cores"]])
    return rows


def bits() -> str:
    rows = bits_rows("the paper's", WN_V1, (8, 4, 3, 2)) + bits_rows("ours", WN_V1_TUNED, (4,))
    header = ["Settings", "Bits", "Rounded after training", "Trained with `--weight-bits`"]
    return markdown("Test MRR on WN18RR v1", [*header, "Its zero weights", "Its cores"], rows)


def chip() -> str:
    summed, rows = FB_V1_SHORT.but(min_delay=1), []
    for run, count in (
        (FB_V1_SHORT, 8),
        (summed, 8),
        (summed, 4),
        (summed.but(neurons=64), 8),
        (summed.but(neurons=64), 4),
    ):
        found = deployed(run, count)
        label = f"`{run.options}`" if run.options else "the paper's"
        rows.append(
            [
                label,
                count,
                f"{found['zero_weights']:.0%}",
                found["cores"],
                found["valid"]["mrr"],
                found["test"]["mrr"],
            ]
        )
    return markdown(
        "fb237 v1 on one chip",
        ["Training", "Bits", "Zero weights", "Cores", "Validation MRR", "Test MRR"],
        rows,
    )


def sizes() -> str:
    """These need no trained model: every weight counts, and zero delays fall at a trained model's rate."""
    target, rows = load_target(), []
    share = float((FB_V1.model().module().delay_table() == 0).mean())
    for name in PAPER_GRAPHS:
        graph = load_data(name).test_graph
        without = Demand.without_zero_delays(target, graph.edges, 32, 8, 4)
        zeros = np.random.default_rng(0).random((min(graph.edge_types, 32), graph.edge_types, 32)) < share
        demands = (without, "direct"), (replace(without, zero_delays=zeros), "summed"), (without, "summed")
        cores = [cores_needed(*demand) for demand in demands]
        cells = [
            f"{c:,} ({-(-c // target['cores_per_chip']):,})" if c else "a hub fits no core" for c in cores
        ]
        rows.append([name, len(graph.entities), len(graph.edges), *cells])
    header = [
        "Graph",
        "Entities",
        "Edges",
        "Direct",
        f"Summed, {share:.0%} zero delays",
        "Summed, `--min-delay 1`",
    ]
    trained = [
        FB15K_SUMMED.result(m, lambda model, m=m: dict(compile_model(model, mapping=m).report))
        for m in ("direct", "summed")
    ]  # type: ignore[misc]
    largest = [
        [
            *(found[k] for k in ("mapping", "synapses", "cores", "chips")),
            found["hubs"]["fan_in"],
            found["before"]["mrr"],
            found["after"]["mrr"],
        ]
        for found in trained
    ]
    return (
        markdown("Cores (chips)", header, rows)
        + "\n"
        + markdown(
            FB15K_SUMMED.name,
            ["Mapping", "Synapses", "Cores", "Chips", "Fan-in", "MRR before", "After"],
            largest,
        )
    )


def energy() -> str:
    penalties, rows = (0, 0.1, 1), []
    with plots.figure(8, 3.2) as drawn:
        for axes, base in zip(drawn.subplots(1, 2), (WN_V1, FB_V1_SHORT), strict=True):
            found = [deployed(base.but(spike_penalty=p) if p else base, mapping="direct") for p in penalties]
            counted = [each["energy"]["counted"] for each in found]
            for penalty, each, its in zip(penalties, found, counted, strict=True):
                fewer = f"{counted[0]['synaptic_ops'] / its['synaptic_ops']:.1f}"
                figures = with_prefix(its["synaptic_ops"], ""), fewer, joules(its["energy_mj"])
                rows.append(
                    [
                        base.data,
                        str(penalty),
                        *figures,
                        *(each["test"][k] for k in ("mrr", "hits@10_50", "tied_share")),
                    ]
                )
            microjoules = [1e3 * its["energy_mj"] for its in counted]
            for metric, label, colour in (
                ("hits@10_50", "Hits@10 of 50", plots.ORANGE),
                ("mrr", "MRR", plots.BLUE),
            ):
                axes.plot(
                    microjoules, [each["test"][metric] for each in found], "o-", color=colour, label=label
                )
            for penalty, x, each in zip(penalties, microjoules, found, strict=True):
                side = "right" if penalty == 1 else "left" if penalty else "center"
                axes.annotate(
                    f"X = {penalty}", (x, each["test"]["mrr"]), (0, -14), textcoords="offset points", ha=side
                )
            axes.set(
                title=base.data,
                xlabel="estimated µJ per query, graph layer",
                xlim=(0, 1.15 * max(microjoules)),
                ylim=(0.3, 1),
            )
        axes.legend(frameon=False, loc="center right")
        (FOLDER / "accuracy-against-energy.png").write_bytes(plots.render(drawn, "png"))
    header = ["Data", "X", "Synaptic ops", "Times fewer", "Energy", "MRR", "Hits@10 of 50", "Tied answers"]
    return markdown("Accuracy against energy", header, rows)


if __name__ == "__main__":
    for study in (bits, chip, sizes, energy):
        if study.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            publish(study.__name__, [study()])
