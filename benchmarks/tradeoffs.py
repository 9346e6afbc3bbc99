"""What accuracy costs: in weight bits, in cores, and in energy. Resumable.

python benchmarks/tradeoffs.py [bits] [chip] [sizes] [energy]
"""

from __future__ import annotations

import math
import sys
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from experiments import FB15K_SUMMED, FB_V1, FB_V1_SHORT, FOLDER, WN_V1, WN_V1_TUNED, Run, markdown, publish
from matplotlib.axes import Axes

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


def bits_rows(settings: str, run: Run, widths: tuple[int, ...]) -> list[list[object]]:
    """A run's score in floats, and at each width both rounded afterwards and trained in integers."""
    rows: list[list[object]] = [[settings, "float", evaluate(run.model()).score, "", "", ""]]
    for width in widths:
        rounded = deployed(run, width)
        trained = deployed(run.but(weight_bits=width))
        zero_weights = f"{trained['zero_weights']:.0%}"
        scores = [rounded["test"]["mrr"], trained["test"]["mrr"]]
        rows.append([settings, width, *scores, zero_weights, trained["cores"]])
    return rows


def bits() -> str:
    """Accuracy against the width of the weights."""
    rows = bits_rows("the paper's", WN_V1, (8, 4, 3, 2)) + bits_rows("ours", WN_V1_TUNED, (4,))
    header = ["Settings", "Bits", "Rounded after training", "Trained with `--weight-bits`"]
    return markdown("Test MRR on WN18RR v1", [*header, "Its zero weights", "Its cores"], rows)


def chip() -> str:
    """The accuracy of several networks that each fit one chip."""
    summed = FB_V1_SHORT.but(min_delay=1)
    wide = summed.but(neurons=64)
    rows = []
    for run, width in ((FB_V1_SHORT, 8), (summed, 8), (summed, 4), (wide, 8), (wide, 4)):
        found = deployed(run, width)
        label = f"`{run.options}`" if run.options else "the paper's"
        scores = [found["valid"]["mrr"], found["test"]["mrr"]]
        rows.append([label, width, f"{found['zero_weights']:.0%}", found["cores"], *scores])
    header = ["Training", "Bits", "Zero weights", "Cores", "Validation MRR", "Test MRR"]
    return markdown("fb237 v1 on one chip", header, rows)


def cores_cell(demand: Demand, mapping: str) -> str:
    """The cores that a demand needs, with the chips in brackets."""
    cores = cores_needed(demand, mapping)
    if cores is None:
        return "a hub fits no core"
    return f"{cores:,} ({math.ceil(cores / demand.target['cores_per_chip']):,})"


def cores_by_graph() -> str:
    """The cores of each benchmark, if no weight is 0 and zero delays occur at a trained model's rate."""
    target = load_target()
    share = float((FB_V1.model().module().delay_table() == 0).mean())
    rows = []
    for name in PAPER_GRAPHS:
        graph = load_data(name).test_graph
        without = Demand.without_zero_delays(target, graph.edges, neurons=32, bits=8, longest_delay=4)
        patterns = np.random.default_rng(0).random((min(graph.edge_types, 32), graph.edge_types, 32)) < share
        with_zeros = replace(without, zero_counts=patterns.sum(axis=2).T)
        cells = [
            cores_cell(without, "direct"),
            cores_cell(with_zeros, "summed"),
            cores_cell(without, "summed"),
        ]
        rows.append([name, len(graph.entities), len(graph.edges), *cells])
    mappings = ["Direct", f"Summed, {share:.0%} zero delays", "Summed, `--min-delay 1`"]
    return markdown("Cores (chips)", ["Graph", "Entities", "Edges", *mappings], rows)


def compiled_report(model: Model, mapping: str) -> dict[str, Any]:
    return dict(compile_model(model, mapping=mapping).report)


def largest_network() -> str:
    """A trained model of FB15k-237 in both mappings."""
    rows = []
    for mapping in ("direct", "summed"):
        found = FB15K_SUMMED.result(mapping, partial(compiled_report, mapping=mapping))
        size = [found[key] for key in ("mapping", "synapses", "cores", "chips")]
        rows.append([*size, found["hubs"]["fan_in"], found["before"]["mrr"], found["after"]["mrr"]])
    header = ["Mapping", "Synapses", "Cores", "Chips", "Fan-in", "MRR before", "After"]
    return markdown(FB15K_SUMMED.name, header, rows)


def sizes() -> str:
    """How many cores the benchmarks need."""
    return f"{cores_by_graph()}\n{largest_network()}"


def energy_rows(data: str, results: dict[float, dict[str, Any]]) -> list[list[object]]:
    """A row for each spike penalty in `results`."""
    unpenalised = results[0]["energy"]["counted"]["synaptic_ops"]
    rows: list[list[object]] = []
    for penalty, result in results.items():
        counted = result["energy"]["counted"]
        operations = counted["synaptic_ops"]
        costs = [with_prefix(operations, ""), f"{unpenalised / operations:.1f}", joules(counted["energy_mj"])]
        scores = [result["test"][metric] for metric in ("mrr", "hits@10_50", "tied_share")]
        rows.append([data, str(penalty), *costs, *scores])
    return rows


def draw_energy(axes: Axes, data: str, results: dict[float, dict[str, Any]]) -> None:
    """Two metrics against energy, with a point for each spike penalty in `results`."""
    microjoules = [1e3 * result["energy"]["counted"]["energy_mj"] for result in results.values()]
    for metric, label, colour in (("hits@10_50", "Hits@10 of 50", plots.ORANGE), ("mrr", "MRR", plots.BLUE)):
        scores = [result["test"][metric] for result in results.values()]
        axes.plot(microjoules, scores, "o-", color=colour, label=label)
    for (penalty, result), x, side in zip(
        results.items(), microjoules, ("center", "left", "right"), strict=True
    ):
        point = (x, result["test"]["mrr"])
        axes.annotate(f"X = {penalty}", point, (0, -14), textcoords="offset points", ha=side)
    xlim = (0, 1.15 * max(microjoules))
    axes.set(title=data, xlabel="estimated µJ per query, graph layer", xlim=xlim, ylim=(0.3, 1))


def energy() -> str:
    """Accuracy against energy, as the spike penalty rises. This also draws the manual's picture."""
    rows = []
    with plots.figure(8, 3.2) as drawn:
        for axes, base in zip(drawn.subplots(1, 2), (WN_V1, FB_V1_SHORT), strict=True):
            runs = {0: base, 0.1: base.but(spike_penalty=0.1), 1: base.but(spike_penalty=1)}
            results = {penalty: deployed(run, mapping="direct") for penalty, run in runs.items()}
            rows += energy_rows(base.data, results)
            draw_energy(axes, base.data, results)
        axes.legend(frameon=False, loc="center right")
        (FOLDER / "accuracy-against-energy.png").write_bytes(plots.render(drawn, "png"))
    header = ["Data", "X", "Synaptic ops", "Times fewer", "Energy", "MRR", "Hits@10 of 50", "Tied answers"]
    return markdown("Accuracy against energy", header, rows)


if __name__ == "__main__":
    for study in (bits, chip, sizes, energy):
        if study.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            publish(study.__name__, [study()])
