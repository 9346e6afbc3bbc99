"""The paper's model's accuracy against the width of its weights. Resumable.

python benchmarks/bits.py
"""

from __future__ import annotations

from typing import Any

from experiments import WN_V1, WN_V1_TUNED, Run, markdown, publish

from grsnn.compile import compile_model
from grsnn.deploy import evaluate
from grsnn.train import Model


def compiled(run: Run, bits: int) -> dict[str, Any]:
    """The compiled network's test MRR, and its share of zero weights."""

    def measure(model: Model) -> dict[str, Any]:
        network = compile_model(model, weight_bits=bits, target="cpu")
        return {"mrr": evaluate(network).score, "zero_weights": network.report["zero_weights"]}

    return run.result(f"{bits}-bits", measure)


def rows(settings: str, run: Run, widths: tuple[int, ...]) -> list[list[object]]:
    """A run's score in floats, and at each width both rounded afterwards and trained in integers."""
    found: list[list[object]] = [[settings, "float", evaluate(run.model()).score, "", ""]]
    for width in widths:
        rounded = compiled(run, width)
        trained = compiled(run.but(weight_bits=width), width)
        found.append([settings, width, rounded["mrr"], trained["mrr"], f"{trained['zero_weights']:.0%}"])
    return found


if __name__ == "__main__":
    header = [
        "Settings",
        "Bits",
        "Rounded after training",
        "Trained with `--weight-bits`",
        "Its zero weights",
    ]
    table = rows("the paper's", WN_V1, (8, 4, 3, 2)) + rows("ours", WN_V1_TUNED, (4,))
    publish("bits", [markdown("Test MRR on WN18RR v1", header, table)])
