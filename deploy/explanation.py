"""`explain`: why a link is predicted, from the paper's edge gradients."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from grsnn.core.arrays import Array
from grsnn.core.files import PathLike
from grsnn.core.graph import Edges, Graph
from grsnn.core.negatives import harmless_facts
from grsnn.deploy.options import TOP_PATHS
from grsnn.deploy.path_search import heaviest_paths
from grsnn.deploy.questions import LabelLookup
from grsnn.deploy.reasoning_paths import Explanation, Hop, ReasoningPath
from grsnn.model.model import Model, data_for, load_model
from grsnn.simulate.devices import reference_queries_at_once


class _Attribution(NamedTuple):
    """A link's score, and what it owes to each edge."""

    score: float
    importance: Array  # [edge]: the score's derivative by a factor on the edge's messages
    spikes: Array  # booleans [entity, step, neuron], of the run from the link's head


def explain(
    model: Model | PathLike,
    head: str,
    relation: str | None,
    tail: str,
    *,
    top: int = TOP_PATHS.default,
    labels: Mapping[str, str] | None = None,
    graph: Any = None,
    columns: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
) -> Explanation:
    """The paths from `head` to `tail` that most raise the link's score, on the test graph or on `graph`.

    An edge's importance is the score's derivative by a factor on its messages. This is a first-order
    account of one prediction, not a proof that the path caused it. With `labels`, from ids to readable
    names, the link may be given by either.
    """
    top = TOP_PATHS.checked(top)
    model = model if isinstance(model, Model) else load_model(model)
    data = model.data
    if graph is not None:
        data = data_for(model, graph, columns=columns, encoding=encoding, delimiter=delimiter)
    facts = data.test_graph
    lookup = LabelLookup(facts, labels or {})
    head = lookup.entity(head) or head
    tail = lookup.entity(tail) or tail
    source = facts.entity_id(head)
    query_relation = facts.query_relation(lookup.relation(relation))
    target = facts.entity_id(tail)

    # As in training, a link that is a fact must not be read off its own edge.
    link = np.array([[source, query_relation, target]])
    stays = harmless_facts(facts, link, remove_one_hop=facts.plain)
    edges = facts.edges.of_facts(stays)
    attribution = _attribute(model, edges, source, query_relation, target)

    longest = model.config.time_steps - 1  # a hop takes at least one step
    found = heaviest_paths(edges, attribution.importance, source, target, top, longest)
    paths = [_named_path(facts, edges, attribution.importance, path) for path in found]
    shown = {head, tail}.union(*(path.entities for path in paths))
    return Explanation(
        head=head,
        relation=facts.relations[query_relation],
        tail=tail,
        score=attribution.score,
        known=not stays.all(),
        paths=paths,
        spikes={name: attribution.spikes[facts.entity_id(name)].copy() for name in shown},
        entities=facts.entities,
    )


def log_voltage_spike(voltage: Tensor, threshold: float) -> Tensor:
    """The paper's surrogate for explanations: its slope is 1 / voltage if the neuron fired, and 0 if not."""
    return voltage.clamp(min=threshold / 2).log() * (voltage >= threshold)


def _attribute(model: Model, edges: Edges, source: int, relation: int, target: int) -> _Attribution:
    """Score a link on the reference, and take the score's gradient by every edge."""
    module = model.module().requires_grad_(False)
    reference_queries_at_once(module, edges, gradients=True)  # refuses a graph that memory cannot hold
    is_plain = model.data.graph.plain
    sources = torch.tensor([source, target] if is_plain else [source])
    relations = torch.full_like(sources, relation)
    factors = torch.ones(len(edges), requires_grad=True)
    layer = module.trained_layer()
    spikes = module(
        edges, sources, relations, layer, edge_weights=factors, surrogate=log_voltage_spike
    ).spikes
    if is_plain:
        score = module.score_pairs(spikes[0, [target]], spikes[1, [source]]).squeeze()
    else:
        score = module.score(spikes[:, [target]], relations).squeeze()

    importance = np.zeros(len(edges))
    if score.requires_grad:  # a run of one step uses no edge
        (gradient,) = torch.autograd.grad(score, factors)
        importance = gradient.numpy()
    return _Attribution(score.item(), importance, spikes[0].detach().bool().numpy())


def _named_path(graph: Graph, edges: Edges, importance: Array, path: list[int]) -> ReasoningPath:
    """A path of edge numbers, in the names of `graph`."""
    hops = []
    for edge in path:
        is_inverse, relation = divmod(int(edges.type[edge]), len(graph.relations))
        hop = Hop(
            source=graph.entities[edges.source[edge]],
            relation=graph.relations[relation],
            inverse=bool(is_inverse),
            target=graph.entities[edges.target[edge]],
            importance=float(importance[edge]),
        )
        hops.append(hop)
    entities = [hops[0].source, *(hop.target for hop in hops)]
    return ReasoningPath(float(importance[path].mean()), entities, hops)
