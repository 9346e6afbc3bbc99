"""Questions by name, and their answers."""

from __future__ import annotations

import io
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from grsnn.compile.network import Network
from grsnn.core.arrays import Array
from grsnn.core.data.readers import read_questions
from grsnn.core.errors import InputError, require_range
from grsnn.core.files import PathLike, atomic_write
from grsnn.core.graph import Graph, unknown_name
from grsnn.core.ranking import KnownAnswers
from grsnn.deploy.engines import Subject, engine_for, load
from grsnn.model.model import data_for
from grsnn.simulate.engine import Engine, QueryRun
from grsnn.simulate.scoring import PerceptronScorer

# (head, relation, tail), with None for the end that is asked for, and for a graph's only relation
Question = tuple[str | None, str | None, str | None]


@dataclass(frozen=True)
class Answer:
    """`score` is the logit, and `known` says whether the answer is already a fact of the graph."""

    entity: str
    score: float
    known: bool


@dataclass(frozen=True, eq=False)
class Reply:
    """The answers to one question, best first; ties are in the order of their names.

    `spikes` is booleans [entity, neuron, step], in the order of `entities`, if they were asked for.
    """

    head: str | None
    relation: str
    tail: str | None
    answers: list[Answer]
    backend: str
    arithmetic: str
    spike_count: int
    overflows: dict[str, int]  # over all the questions that were run together
    entities: tuple[str, ...] = field(repr=False)
    spikes: Array | None = field(repr=False)

    def to_json(self, labels: Mapping[str, str] | None = None) -> dict[str, Any]:
        fields = {name: value for name, value in vars(self).items() if name not in ("entities", "spikes")}
        named = (
            {"label": labels.get(answer.entity, answer.entity)} if labels else {} for answer in self.answers
        )
        return fields | {
            "answers": [asdict(answer) | label for answer, label in zip(self.answers, named, strict=True)]
        }

    def save_spikes(self, path: PathLike) -> None:
        """Write `spikes` and `entities` as a NumPy .npz file."""
        if self.spikes is None:
            raise InputError("this reply holds no spikes; ask with keep_spikes=True.")
        buffer = io.BytesIO()
        np.savez_compressed(buffer, spikes=self.spikes.astype(np.uint8), entities=np.array(self.entities))
        with atomic_write(path) as file:
            file.write(buffer.getbuffer())


def query_for(graph: Graph, question: Question) -> tuple[int, int]:
    """The source and the query relation."""
    head, relation, tail = question
    if (head is None) == (tail is None):
        raise InputError("give one of --head and --tail; the other end is what is asked for.")
    return graph.entity_id(str(tail if head is None else head)), graph.query_relation(
        relation, inverse=head is None
    )


def _resolved(
    graph: Graph, questions: Sequence[Question] | PathLike, labels: Mapping[str, str]
) -> list[tuple[Question, tuple[int, int]]]:
    """Each question with ids in place of labels, and its query. An id wins over a label that equals it."""
    if isinstance(questions, str | os.PathLike):
        asked = [
            ((q.head, q.relation, q.tail), f"{questions}, line {q.line}: ") for q in read_questions(questions)
        ]
    else:
        asked = [(question, "") for question in questions]
    bearers: dict[str | None, list[str]] = {}
    for entity in graph.entities if labels else ():
        bearers.setdefault(labels.get(entity, entity), []).append(entity)

    def entity_for(name: str | None) -> str | None:
        if name is None or not labels or name in graph.entities:
            return name
        if name not in bearers:
            raise unknown_name("entity", name, [*map(str, bearers), *graph.entities])
        if len(bearers[name]) > 1:
            raise InputError(f"{name!r} is the label of {' and '.join(bearers[name][:3])}; give the id.")
        return bearers[name][0]

    resolved = []
    for (head, relation, tail), where in asked:
        try:
            question = entity_for(head), relation, entity_for(tail)
            resolved.append((question, query_for(graph, question)))
        except InputError as error:
            raise InputError(f"{where}{error}") from error
    return resolved


def _symmetric_scores(engine: Engine, sources: Array) -> Array:
    """Logits [source, entity] on a plain graph. A pair needs a run from each end, so all entities run."""
    scorer = engine.scorer
    assert isinstance(scorer, PerceptronScorer)
    outward: dict[int, Array] = {}

    def read(trial: QueryRun) -> Array:
        if trial.index in sources:
            outward[trial.index] = scorer.features(trial.words, engine.everyone)
        return scorer.features(trial.words, sources)

    inward = np.stack(engine.map(np.column_stack([engine.everyone, 0 * engine.everyone]), read), axis=1)
    return np.stack(
        [
            scorer.of_features(0, (outward[source] + back) / 2)
            for source, back in zip(sources, inward, strict=True)
        ]
    )


def run_many(
    subject: Subject | PathLike,
    questions: Sequence[Question] | PathLike,
    *,
    top: int = 10,
    new_only: bool = False,
    labels: Mapping[str, str] | None = None,
    graph: Any = None,
    columns: str | None = None,
    backend: str | None = None,
    layout: str = "packed",
    synapses: str = "auto",
    threads: int | None = None,
    keep_spikes: bool = False,
) -> list[Reply]:
    """Answer questions (head, relation, tail), with None for the end that is asked for; or a file of them.

    With `labels`, from ids to readable names, a question may use either.
    `top` is the number of answers, 0 for every entity; `new_only` leaves out those that are facts. The graph
    is the test graph unless `graph` gives another. A network runs in Lava unless `backend` says otherwise.
    """
    require_range("--top", top, 0, float("inf"))
    subject = load(subject)
    model = subject.model if isinstance(subject, Network) else subject
    data = (subject.data if graph is None else data_for(model, graph, columns)).holding("test")
    facts, names = KnownAnswers(data.graph, data.graph.triples), data.graph.entities
    asked = _resolved(data.graph, questions, labels or {})
    queries = np.array([query for _, query in asked], np.int64).reshape(-1, 2)
    backend = backend or ("lava" if isinstance(subject, Network) else None)
    engine = engine_for(subject, data, backend, layout=layout, synapses=synapses, threads=threads)
    symmetric = _symmetric_scores(engine, queries[:, 0].copy()) if data.graph.plain and len(queries) else None

    def answer(trial: QueryRun) -> tuple[list[Answer], int, Array | None]:
        source, relation = queries[trial.index]
        scores = trial.scores() if symmetric is None else symmetric[trial.index]
        known = np.isin(engine.everyone, facts.of(source, relation))
        order = np.argsort(-scores, kind="stable")
        order = (
            order[order != source] if data.graph.plain and top else order
        )  # every entity is next to itself
        order = (order[~known[order]] if new_only else order)[: top or None]
        answers = [Answer(names[entity], float(scores[entity]), bool(known[entity])) for entity in order]
        return answers, trial.spike_count, trial.spikes().swapaxes(1, 2) if keep_spikes else None

    results, overflows = engine.map(queries, answer), engine.range_usage.overflows()
    return [
        Reply(
            head,
            relation or data.graph.relations[0],
            tail,
            found,
            engine.name,
            engine.arithmetic,
            count,
            overflows,
            names,
            spikes,
        )
        for ((head, relation, tail), _), (found, count, spikes) in zip(asked, results, strict=True)
    ]


def run(
    subject: Subject | PathLike,
    head: str | None = None,
    relation: str | None = None,
    tail: str | None = None,
    **options: Any,
) -> Reply:
    """Ask for the tails of (`head`, `relation`), or the heads of (`relation`, `tail`). See `run_many`."""
    return run_many(subject, [(head, relation, tail)], **options)[0]
