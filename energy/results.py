"""All the figures of an energy estimate, in one value."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any

from grsnn.energy.costs import Costs
from grsnn.energy.formula import Formula, Sizes
from grsnn.energy.pricing import Counted
from grsnn.energy.sample import Sample

BASIS = "estimate: simulated operation counts times unit costs; nothing was measured on a chip"


@dataclass(frozen=True, eq=False)
class Estimate:
    """The energy of one query by each account. The tables, the JSON, the CSV and the page all show this.

    `paper` is by the paper's formula, and the two `ann` energies are those of non-spiking counterparts.
    The fields from `counted` on need a network: `run` says what was run, and `compiled` is its report.
    """

    sizes: Sizes
    costs: Costs
    paper: Formula
    ann_energy_mj: float
    summing_ann_energy_mj: float
    counted: Counted | None = None
    static: dict[str, float] | None = None
    neurobench: dict[str, float] | None = None
    run: dict[str, Any] | None = None
    compiled: dict[str, Any] | None = field(default=None, repr=False)
    sample: Sample | None = field(default=None, repr=False)

    def to_json(self) -> dict[str, Any]:
        fields = asdict(self)
        del fields["sample"]
        return {"basis": BASIS, "backend": self.run["backend"] if self.run else "formula"} | fields
