"""The paper's tables, with our figures beside theirs. Stop it at any time; it goes on where it was.

python benchmarks/reproduce.py [--only DATA ...] [--budget FACTOR] [--finished]
"""

from __future__ import annotations

import argparse
from dataclasses import replace
from typing import Any

from experiments import FB15K, FB_V1, FB_V1_SHORT, SEED, WN18RR, WN_V1, WN_V1_SHORT, Run, markdown, publish

from grsnn.compile import compile_model
from grsnn.deploy import evaluate
from grsnn.train import Model

TEST_TRIPLES = 3200  # all of every test set but FB15k-237's and PubMed's, of which it is a fixed sample
PLAIN = {"learning_rate": 0.01}

# Each run with the paper's figure for the same model and data, where it has one, and its spike rate.
TABLES: dict[tuple[str, str], list[tuple[Run, float | None, float | None]]] = {
    ("Inductive splits", "hits@10_50"): [
        (WN_V1, 0.943, 0.175),
        (Run("wn18rr-v2", 1500, {"subgraph": 2500}), 0.892, 0.165),
        (Run("wn18rr-v3", 1500, {"subgraph": 2500}), 0.906, 0.172),
        (Run("wn18rr-v4", 1245), 0.888, 0.149),
        (FB_V1, 0.852, 0.176),
        (Run("fb237-v2", 1220), 0.957, 0.189),
        (Run("fb237-v3", 1000), 0.958, 0.257),
        (Run("fb237-v4", 1000), 0.958, 0.245),
    ],
    ("Citation graphs", "auroc"): [
        (Run("cora", 2000, PLAIN), 0.936, 0.082),
        (Run("citeseer", 1000, PLAIN), 0.915, 0.074),
        (Run("pubmed", 1000, PLAIN | {"subgraph": 1500}), 0.982, 0.189),
    ],
    ("Transductive completion", "mrr"): [(WN18RR, 0.508, 0.191), (FB15K, 0.368, 0.258)],
    ("Variants", "mrr"): [
        (run, None, None)
        for run in (FB_V1_SHORT, *(FB_V1_SHORT.but(variant=v) for v in ("weight", "none", "plus")))
    ],
    ("Neurons, time steps and heads", "mrr"): [
        (run, None, None)
        for run in (
            WN_V1_SHORT,
            *(WN_V1_SHORT.but(neurons=n) for n in (8, 16, 64)),
            *(WN_V1_SHORT.but(time_steps=t) for t in (5, 20)),
            WN_V1,
            WN_V1.but(head="spiking"),
        )
    ],
}
NAMES = {"hits@10_50": "Hits@10 of 50", "mrr": "MRR", "auroc": "AUROC", "ap": "AP", "hits@10": "Hits@10"}


def scores(model: Model) -> dict[str, Any]:
    """On the test split; the inductive ones with the paper's filter too."""
    subjects = {"float": model} | (
        {} if model.config.is_plus else {"8 bits": compile_model(model, target="cpu")}
    )
    found = {name: evaluate(subject, limit=TEST_TRIPLES).to_json() for name, subject in subjects.items()}
    for name, subject in subjects.items() if model.data.inductive else ():
        found[name]["hits@10_50"] = evaluate(subject, filter="facts").metrics["hits@10_50"]
    return found


def row(run: Run, metric: str, other: str, paper: list[float]) -> list[object]:
    found = run.result("scores", scores)
    ours, quantised = found["float"], found.get("8 bits", {}).get(metric, "-")
    label = f"`{run.data} {run.options}`".replace(" `", "`")
    return [
        label,
        run.steps,
        SEED,
        ours[metric],
        quantised,
        *paper[:1],
        ours[other],
        ours["spike_rate"],
        *paper[1:],
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", metavar="DATA", help="train only these benchmarks")
    parser.add_argument("--budget", type=float, default=1, help="multiply every run's steps by this")
    parser.add_argument("--finished", action="store_true", help="train nothing; tabulate what is finished")
    asked, tables = parser.parse_args(), []
    for (title, metric), entries in TABLES.items():
        other, rows = {"hits@10_50": "mrr", "auroc": "ap", "mrr": "hits@10_50"}[metric], []
        for run, *paper in entries:
            run = replace(run, steps=max(1, round(run.steps * asked.budget)))
            if run.is_done() or not (asked.finished or (asked.only and run.data not in asked.only)):
                rows.append(row(run, metric, other, [figure for figure in paper if figure]))
        theirs = bool(entries[0][1])
        header = ["Run", "Steps", "Seed", NAMES[metric], "At 8 bits", *["Paper"] * theirs, NAMES[other]]
        tables.append(markdown(title, [*header, "Spike rate", *["Paper's rate"] * theirs], rows))
    publish("reproduce", tables)


if __name__ == "__main__":
    main()
