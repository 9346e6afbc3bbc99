"""`run` and `run_many`: answering questions about a graph, on any back end."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from grsnn.compile.network import Network
from grsnn.core.arrays import Array
from grsnn.core.files import PathLike
from grsnn.core.graph import Graph
from grsnn.core.ranking import KnownAnswers
from grsnn.deploy.backends.table import RUN_BACKEND
from grsnn.deploy.compiling import compile_for_backend
from grsnn.deploy.engines import engine_for
from grsnn.deploy.loading import load, model_of
from grsnn.deploy.options import LAYOUT, NEW_ONLY, SYNAPSES, TOP
from grsnn.deploy.questions import PartialTriple, resolve_questions
from grsnn.deploy.replies import Answer, Reply
from grsnn.model.model import Model, data_for
from grsnn.simulate.engine import QueryRun
from grsnn.simulate.pairs import scores_with_every_entity


def run(
    subject: Model | Network | PathLike,
    head: str | None = None,
    relation: str | None = None,
    tail: str | None = None,
    **options: Any,
) -> Reply:
    """Ask for the tails of (`head`, `relation`), or the heads of (`relation`, `tail`). See `run_many`."""
    return run_many(subject, [(head, relation, tail)], **options)[0]


def run_many(
    subject: Model | Network | PathLike,
    questions: Sequence[PartialTriple] | PathLike,
    *,
    top: int = TOP.default,
    new_only: bool = NEW_ONLY.default,
    labels: Mapping[str, str] | None = None,
    graph: Any = None,
    columns: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    backend: str | None = None,
    layout: str = LAYOUT.default,
    synapses: str = SYNAPSES.default,
    threads: int | None = None,
    keep_spikes: bool = False,
) -> list[Reply]:
    """Answer questions (head, relation, tail), with None for the end that is asked for; or a file of them.

    `subject` is a model or a network. With `labels`, from ids to readable names, a question may use either.
    `top` is the number of answers, 0 for every entity; `new_only` leaves out those that are facts. The graph
    is the test graph unless `graph` gives another. A network runs in Lava unless `backend` says otherwise,
    and a model that is to run there is compiled first.
    """
    top = TOP.checked(top)
    runnable = load(subject)
    data = runnable.data
    if graph is not None:
        data = data_for(model_of(runnable), graph, columns=columns, encoding=encoding, delimiter=delimiter)
    data = data.holding("test")
    triples, queries = resolve_questions(data.graph, questions, labels or {}, encoding, delimiter)

    backend = RUN_BACKEND.checked(backend or None)
    if backend is None and isinstance(runnable, Network):
        backend = "lava"
    runnable = compile_for_backend(runnable, data, backend, threads)
    engine = engine_for(runnable, data, backend, layout=layout, synapses=synapses, threads=threads)

    facts = KnownAnswers(data.graph, data.graph.triples)
    pair_scores = None
    if data.graph.plain and len(queries):
        pair_scores = scores_with_every_entity(engine, queries[:, 0])

    def reply_to(run: QueryRun) -> Reply:
        head, relation, tail = triples[run.index]
        source, query_relation = queries[run.index]
        scores = run.scores() if pair_scores is None else pair_scores[run.index]
        known = facts.of(source, query_relation)
        return Reply(
            head=head,
            relation=relation or data.graph.relations[0],
            tail=tail,
            answers=_best_answers(data.graph, source, scores, known, top, new_only),
            backend=engine.name,
            arithmetic=engine.arithmetic,
            spike_count=run.spike_count,
            overflows={},
            entities=data.graph.entities,
            spikes=run.spikes().swapaxes(1, 2) if keep_spikes else None,
        )

    replies = engine.map(queries, reply_to)
    overflows = engine.range_usage.overflows()  # known only once all queries have run
    return [replace(reply, overflows=overflows) for reply in replies]


def _best_answers(
    graph: Graph, source: int, scores: Array, known: Array, top: int, new_only: bool
) -> list[Answer]:
    """The `top` entities by score, or with 0 all of them. `known` are the answers that are facts."""
    is_known = np.zeros(len(scores), bool)
    is_known[known] = True
    order = np.argsort(-scores, kind="stable")
    if graph.plain and top:
        order = order[order != source]  # every entity is next to itself
    if new_only:
        order = order[~is_known[order]]
    return [
        Answer(graph.entities[entity], float(scores[entity]), bool(is_known[entity]))
        for entity in order[: top or None]
    ]
