"""What `explain` gives: the paths behind a link's score, as data and as a picture."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from grsnn.core.arrays import Array
from grsnn.core.data.readers import relation_label
from grsnn.core.files import PathLike, atomic_write, format_of, require_writable

PICTURES = ("png", "svg", "pdf")


@dataclass(frozen=True)
class Hop:
    """An edge from `source` to `target`: along a fact of `relation` or, if `inverse`, against it."""

    source: str
    relation: str
    inverse: bool
    target: str
    importance: float


@dataclass(frozen=True)
class ReasoningPath:
    """A chain of facts from a link's head to its tail.

    `importance` is the mean over the hops, so that a path gains nothing by being long.
    """

    importance: float
    entities: list[str]
    hops: list[Hop]


@dataclass(frozen=True, eq=False)
class Explanation:
    """A link's score, and the paths that most raise it.

    A `known` link is a fact, whose own edge was taken out. `spikes` has [step, neuron] for each entity
    on a path, and `entities` are those of the whole graph.
    """

    head: str
    relation: str
    tail: str
    score: float
    known: bool
    paths: list[ReasoningPath]
    spikes: dict[str, Array] = field(repr=False)
    entities: tuple[str, ...] = field(repr=False, default=())

    def to_json(self) -> dict[str, Any]:
        """What `grsnn explain` prints as JSON: the link, its score and paths, and the back end."""
        fields = asdict(replace(self, entities=()))
        del fields["spikes"], fields["entities"]
        return fields | {"backend": "torch"}

    def save_plot(self, path: PathLike, labels: Mapping[str, str] | None = None) -> None:
        """Draw each path with the spikes along it, as .png, .svg or .pdf. `labels` replace ids."""
        require_picture_path(path)
        picture = _drawn(self, labels or {}, format_of(path, PICTURES))
        with atomic_write(path) as file:
            file.write(picture)


def require_picture_path(path: PathLike) -> None:
    """Refuse a path that names no picture format, or cannot be written."""
    format_of(path, PICTURES)
    require_writable(path)


def _drawn(explanation: Explanation, labels: Mapping[str, str], file_format: str) -> bytes:
    """A picture with one spike raster for each path; without a path, one of the link's ends."""
    from grsnn.deploy import plots  # Matplotlib is slow to import

    ends = [explanation.head, explanation.tail]
    rasters = [path.entities for path in explanation.paths] or [list(dict.fromkeys(ends))]
    row_counts = [len(entities) for entities in rasters]
    height = 0.5 + sum(0.55 * rows + 0.8 for rows in row_counts)
    with plots.figure(8, height) as figure:
        head, tail = (plots.label(labels.get(end, end)) for end in ends)
        relation = plots.label(relation_label(labels, explanation.relation, explanation.entities))
        figure.suptitle(f"({head}, {relation}, {tail}): logit {explanation.score:.2f}")
        panels = figure.subplots(len(rasters), squeeze=False, height_ratios=row_counts)[:, 0]
        for axes, entities in zip(panels, rasters, strict=True):
            names = [labels.get(entity, entity) for entity in entities]
            plots.draw_raster(axes, names, np.stack([explanation.spikes[entity] for entity in entities]))
        for number, (axes, path) in enumerate(zip(panels, explanation.paths, strict=False), 1):
            axes.set_title(f"Path {number}, importance {path.importance:.3g}", loc="left", fontsize=9)
            for row, hop in enumerate(path.hops, 1):
                direction = " (inverse)" if hop.inverse else ""
                relation = plots.label(relation_label(labels, hop.relation, explanation.entities))
                text = f" ↓ {relation}{direction}"
                axes.annotate(text, (1, row), xycoords=("axes fraction", "data"), va="center")
        return plots.render(figure, file_format)
