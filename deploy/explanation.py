"""Why a link is predicted: the paper's edge gradients, and a beam search for the weightiest paths."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from grsnn.core.arrays import Array
from grsnn.core.errors import InputError, require_range
from grsnn.core.files import PathLike, atomic_write, require_writable
from grsnn.core.graph import Edges, Graph
from grsnn.core.negatives import kept_facts
from grsnn.model.model import Model, data_for, load_model
from grsnn.simulate.devices import plain_queries_at_once

PICTURES = (".png", ".svg", ".pdf")


@dataclass(frozen=True)
class Hop:
    """From `source` to `target`, along a fact of `relation` or, if `inverse`, against it."""

    source: str
    relation: str
    inverse: bool
    target: str
    importance: float


@dataclass(frozen=True)
class ReasoningPath:
    """`importance` is the mean over the hops, so that a path gains nothing by being long."""

    importance: float
    entities: list[str]
    hops: list[Hop]


@dataclass(frozen=True, eq=False)
class Explanation:
    """`spikes` has [step, neuron] for each entity on a path. A `known` link's own edge was taken out."""

    head: str
    relation: str
    tail: str
    score: float
    known: bool
    paths: list[ReasoningPath]
    spikes: dict[str, Array] = field(repr=False)

    def to_json(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if name != "spikes"} | {
            "backend": "torch"
        }

    def save_plot(self, path: PathLike, labels: Mapping[str, str] | None = None) -> None:
        """Draw each path with the spikes along it, as .png, .svg or .pdf."""
        from grsnn.deploy import plots

        require_picture_path(path)
        named = labels or {}
        chains = [found.entities for found in self.paths] or [list(dict.fromkeys([self.head, self.tail]))]
        with plots.figure(8, 0.5 + sum(0.55 * len(chain) + 0.8 for chain in chains)) as drawn:
            head, tail = (plots.label(named.get(end, end)) for end in (self.head, self.tail))
            drawn.suptitle(f"({head}, {plots.label(self.relation)}, {tail}): logit {self.score:.2f}")
            panels = drawn.subplots(
                len(chains), squeeze=False, height_ratios=[len(chain) for chain in chains]
            )[:, 0]
            for axes, chain in zip(panels, chains, strict=True):
                plots.draw_raster(
                    axes, [named.get(e, e) for e in chain], np.stack([self.spikes[e] for e in chain])
                )
            for rank, (axes, found) in enumerate(zip(panels, self.paths, strict=False), 1):
                axes.set_title(f"Path {rank}, importance {found.importance:.3g}", loc="left", fontsize=9)
                for row, hop in enumerate(found.hops, 1):
                    text = f" ↓ {plots.label(hop.relation)}{' (inverse)' * hop.inverse}"
                    axes.annotate(text, (1, row), xycoords=("axes fraction", "data"), va="center")
            content = plots.render(drawn, Path(path).suffix.lower()[1:])
        with atomic_write(path) as file:
            file.write(content)


def require_picture_path(path: PathLike) -> None:
    if Path(path).suffix.lower() not in PICTURES:
        raise InputError(f"cannot tell the format of {path}; end its name in {', '.join(PICTURES)}.")
    require_writable(path)


def share_of_voltage(voltage: Tensor, threshold: float) -> Tensor:
    """A stand-in for a spike whose slope is 1 / voltage if the neuron fired, and 0 if it did not."""
    return voltage.clamp(min=threshold / 2).log() * (voltage >= threshold)


def heaviest_paths(
    edges: Edges, importance: Array, source: int, target: int, top: int, longest: int
) -> list[list[int]]:
    """The `top` loop-free paths with the largest mean importance, as edges. Only edges that carried a spike
    which mattered are followed, and each entity keeps its best few paths of each length."""
    leaving: dict[int, list[int]] = {}
    for edge in np.flatnonzero(importance).tolist():
        leaving.setdefault(int(edges.source[edge]), []).append(edge)
    hops_left = np.where(np.arange(edges.entity_count) == target, 0, longest + 1)
    live = importance != 0
    for _ in range(longest):
        np.minimum.at(hops_left, edges.source[live], hops_left[edges.target[live]] + 1)
    beam: list[tuple[float, list[int], list[int]]] = [(0.0, [], [source])]
    found: list[tuple[float, list[int]]] = []
    for length in range(1, longest + 1):
        grown: dict[int, list[tuple[float, list[int], list[int]]]] = {}
        for weight, path, seen in beam:
            for edge in leaving.get(seen[-1], ()):
                entity, total = int(edges.target[edge]), weight + float(importance[edge])
                if entity == target:
                    found.append((total / length, [*path, edge]))
                elif entity not in seen and hops_left[entity] <= longest - length:
                    grown.setdefault(entity, []).append((total, [*path, edge], [*seen, entity]))
        kept = (
            entry for entries in grown.values() for entry in sorted(entries, reverse=True)[: max(top, 10)]
        )
        beam = sorted(kept, reverse=True)[:2000]
    return [path for _, path in sorted(found, reverse=True)[:top]]


def _named_path(graph: Graph, edges: Edges, importance: Array, path: list[int]) -> ReasoningPath:
    hops = []
    for edge in path:
        inverse, relation = divmod(int(edges.type[edge]), len(graph.relations))
        ends = graph.entities[edges.source[edge]], graph.entities[edges.target[edge]]
        hops.append(Hop(ends[0], graph.relations[relation], bool(inverse), ends[1], float(importance[edge])))
    return ReasoningPath(
        float(importance[path].mean()), [hops[0].source, *(hop.target for hop in hops)], hops
    )


def explain(
    model: Model | PathLike,
    head: str,
    relation: str | None,
    tail: str,
    *,
    top: int = 3,
    graph: Any = None,
    columns: str | None = None,
) -> Explanation:
    """The paths from `head` to `tail` that most raise the link's score, on the test graph or on `graph`.

    An edge's importance is the score's derivative by a factor on its messages. This is a first-order
    account of one prediction, not a proof that the path caused it.
    """
    require_range("--top", top, 1, 50)
    model = model if isinstance(model, Model) else load_model(model)
    on = (model.data if graph is None else data_for(model, graph, columns)).test_graph
    source, kind, target = on.entity_id(head), on.query_relation(relation), on.entity_id(tail)
    kept = kept_facts(on, np.array([[source, kind, target]]), on.plain)  # as in training
    module, edges = model.module().requires_grad_(False), on.edges.of_facts(kept)
    plain_queries_at_once(module, edges, gradients=True)
    weights = torch.ones(len(edges), requires_grad=True)
    sources = torch.tensor([source, target] if on.plain else [source])
    relations = torch.full_like(sources, kind)
    spikes = module(
        edges, sources, relations, module.trained_layer(), edge_weights=weights, surrogate=share_of_voltage
    ).spikes
    trains = (spikes[0, target] + spikes[1, source]) / 2 if on.plain else spikes[0, target]
    score = module.score(trains[None, None], relations[:1]).squeeze()
    importance = (
        torch.autograd.grad(score, weights)[0].numpy() if score.requires_grad else np.zeros(len(edges))
    )
    found = heaviest_paths(edges, importance, source, target, top, model.config.time_steps - 1)
    paths = [_named_path(on, edges, importance, path) for path in found]
    shown = {head, tail, *(entity for path in paths for entity in path.entities)}
    trains_by_name = {name: spikes[0, on.entity_id(name)].detach().bool().numpy() for name in shown}
    return Explanation(head, on.relations[kind], tail, score.item(), not kept.all(), paths, trains_by_name)
