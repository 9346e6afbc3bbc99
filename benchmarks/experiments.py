"""Every training run that a figure in the docs comes from. Runs are kept in benchmarks/runs, and resume."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from grsnn.core.files import write_text
from grsnn.train import Model, load_model, train

FOLDER = Path(__file__).parent / "runs"
SEED = 0


@dataclass(frozen=True)
class Run:
    """One training run. `settings` are those that differ from the paper's."""

    data: str
    steps: int
    settings: dict[str, Any] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return "_".join([self.data, str(self.steps), *(f"{k}={v}" for k, v in sorted(self.settings.items()))])

    @property
    def path(self) -> Path:
        return FOLDER / f"{self.name}.pt"

    @property
    def options(self) -> str:
        return " ".join(f"--{name.replace('_', '-')} {value}" for name, value in self.settings.items())

    def but(self, **settings: Any) -> Run:
        return Run(self.data, self.steps, self.settings | settings)

    def is_done(self) -> bool:
        return self.path.exists() and load_model(self.path).training["finished"]

    def model(self) -> Model:
        """The trained model, from its file or else by training it now."""
        if self.is_done():
            return load_model(self.path)
        FOLDER.mkdir(exist_ok=True)
        print(f"Training {self.name}", flush=True)
        return train(self.data, self.path, steps=self.steps, seed=SEED, resume=True, **self.settings)

    def result(self, kind: str, measure: Callable[[Model], dict[str, Any]]) -> dict[str, Any]:
        """What `measure` gives for the trained model. It is measured once, and then read from a file."""
        path = FOLDER / f"{self.name}.{kind}.json"
        if not path.exists():
            write_text(path, json.dumps(measure(self.model())))
        return json.loads(path.read_text())


# Our settings, chosen on validation data.
RANKING = {"gradient_sample": 128, "loss": "softmax", "average": 100}
WORDNET = RANKING | {"learning_rate": 0.01, "delay_learning_rate": 0.005}
FREEBASE = RANKING | {"learning_rate": 0.015, "delay_learning_rate": 0.003, "negatives": 32}
FREEBASE_SPLIT = FREEBASE | {"linear_scale": 0.3}
CITATIONS = {"gradient_sample": 64, "learning_rate": 0.01}

WN_V1_TUNED = Run("wn18rr-v1", 4000, WORDNET)
WN_V1 = Run("wn18rr-v1", 1700)  # 10 epochs
WN_V1_SHORT = Run("wn18rr-v1", 850)
FB_V1_SHORT = Run("fb237-v1", 1000)
WN18RR = Run("wn18rr", 3000, {"subgraph": 2000, "learning_rate": 0.005})
FB15K = Run("fb15k-237", 4000, {"subgraph": 1500, "learning_rate": 0.005})
FB15K_SUMMED = Run("fb15k-237", 1000, FB15K.settings | {"min_delay": 1})


def markdown(title: str, header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """A titled Markdown table, with every column but the first aligned to the right."""

    def cell(value: object) -> str:
        if isinstance(value, float):
            return f"{value:.3f}"
        return f"{value:,}" if isinstance(value, int) else str(value)

    lines = [header, ["---", *["--:"] * (len(header) - 1)], *rows]
    return f"## {title}\n\n" + "".join(f"| {' | '.join(map(cell, line))} |\n" for line in lines)


def publish(name: str, tables: Sequence[str]) -> None:
    """Print `tables`, and keep them in a Markdown file beside the runs."""
    FOLDER.mkdir(exist_ok=True)
    write_text(FOLDER / f"{name}.md", "\n".join(tables))
    print(*tables, sep="\n")
