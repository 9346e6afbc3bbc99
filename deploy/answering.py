"""`run` and `run_many`: answering questions about a graph, on any back end."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from grsnn.compile.network import Network
from grsnn.core.arrays import Array
from grsnn.core.errors import InputError
from grsnn.core.files import PathLike
from grsnn.core.options import spell
from grsnn.deploy.calibration import TOP_SCORES, Part, scores_pairs, top_mean
from grsnn.deploy.options import CALIBRATION, LAYOUT, NEW_ONLY, SYNAPSES, TOP
from grsnn.deploy.questions import (
    LabelLookup,
    Name,
    PartialTriple,
    Question,
    resolve_candidates,
    resolve_questions,
)
from grsnn.deploy.reasoner import Reasoner
from grsnn.deploy.replies import Answer, Reply
from grsnn.model.model import Model
from grsnn.simulate.engine import QueryRun
from grsnn.simulate.pairs import scores_with_every_entity


def run(
    subject: Model | Network | PathLike,
    head: Name | None = None,
    relation: Name | None = None,
    tail: Name | None = None,
    **options: Any,
) -> Reply:
    """Ask for the one of `head`, `relation` and `tail` that is not given. See `run_many`."""
    return run_many(subject, [(head, relation, tail)], **options)[0]


def run_many(
    subject: Model | Network | PathLike,
    questions: Sequence[PartialTriple] | PathLike,
    *,
    top: int = TOP.default,
    new_only: bool = NEW_ONLY.default,
    candidates: Iterable[Name] | PathLike | None = None,
    labels: Mapping[Any, str] | None = None,
    graph: Any = None,
    add: Any = None,
    calibration: int | None = CALIBRATION.default,
    columns: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    backend: str | None = None,
    layout: str = LAYOUT.default,
    synapses: str = SYNAPSES.default,
    threads: int | None = None,
    keep_spikes: bool = False,
) -> list[Reply]:
    """Answer questions (head, relation, tail), with None for the part that is asked for; or a file of them.

    `subject` is a model or a network. With `labels`, from ids to readable names, a question may use either.
    `top` is the number of answers, 0 for all; `new_only` leaves out those that are facts; `candidates` are
    the only entities to rank. The graph is the test graph unless `graph` gives another, and `add` gives it
    more facts. `calibration` is the number of validation triples that probabilities are fitted to, 0 for no
    probabilities. A network runs in Lava unless `backend` says otherwise, and a model that is to run there
    is compiled first.
    """
    top = TOP.checked(top)
    reasoner = Reasoner(
        subject,
        graph=graph,
        add=add,
        reading={"columns": columns, "encoding": encoding, "delimiter": delimiter},
        calibration=calibration,
        backend=backend,
        layout=layout,
        synapses=synapses,
        threads=threads,
    )
    lookup = LabelLookup(reasoner.graph, labels or {})
    asked = resolve_questions(lookup, questions, encoding, delimiter)
    for_entities = [question for question in asked if question.target is None]
    for name, given in (("candidates", candidates is not None), ("keep_spikes", keep_spikes)):
        if given and len(for_entities) < len(asked):
            advice = f"Leave it out, or give {spell('relation')} and one end."
            raise InputError(
                f"{spell(name)} does not apply when relations are ranked. {advice}", parameter=name
            )
    allowed = None if candidates is None else resolve_candidates(lookup, candidates, encoding)

    choice = _Choice(top, new_only, allowed)
    of_entities = iter(_rank_entities(reasoner, for_entities, choice, keep_spikes))
    of_relations = iter(
        _rank_relations(reasoner, [each for each in asked if each.target is not None], choice)
    )
    provenance = reasoner.provenance()
    return [
        Reply(
            head=question.triple[0],
            relation=question.triple[1],
            tail=question.triple[2],
            **next(of_entities if question.target is None else of_relations)._asdict(),
            **provenance,
            entities=reasoner.graph.entities,
            labels=lookup.labels,
        )
        for question in asked
    ]


@dataclass(frozen=True)
class _Choice:
    """Which answers to give. `candidates` is sorted, or None for every entity."""

    top: int
    new_only: bool
    candidates: Array | None


class _Ranking(NamedTuple):
    """The fields of a `Reply` that depend on its runs."""

    answers: list[Answer]
    tie_continues: bool
    probability_note: str
    spike_count: int
    spikes: Array | None = None


def _rank_entities(
    reasoner: Reasoner, questions: Sequence[Question], choice: _Choice, keep_spikes: bool
) -> list[_Ranking]:
    """The best entities for each question."""
    if not questions:
        return []
    graph = reasoner.graph
    engine = reasoner.engine
    facts = reasoner.facts
    queries = np.array([(question.source, question.query_relation) for question in questions])
    of_pairs = scores_with_every_entity(engine, queries[:, 0]) if scores_pairs(engine) else None

    def select(run: QueryRun) -> tuple[Array, Array, float, int, Array | None]:
        source, relation = queries[run.index]
        unwanted = facts.of(source, relation) if choice.new_only else np.empty(0, int)
        if graph.plain and choice.top:
            unwanted = np.append(unwanted, source)  # every entity is next to itself
        # One more than is given, to see whether the last one ties with it.
        count = choice.top + 1 + len(unwanted) if choice.top else len(graph.entities)
        if of_pairs is not None:
            entities, scores = _best_of(of_pairs[run.index], choice.candidates, count)
            of_the_best = 0.0
        elif choice.candidates is not None:
            every_score = run.scores()
            entities, scores = _best_of(every_score, choice.candidates, count)
            of_the_best = top_mean(every_score)
        else:
            entities, scores = run.top(min(max(count, TOP_SCORES), len(graph.entities)))
            of_the_best = top_mean(scores)
        is_wanted = ~np.isin(entities, unwanted)
        spikes = run.spikes().swapaxes(1, 2) if keep_spikes else None
        return entities[is_wanted], scores[is_wanted], of_the_best, run.spike_count, spikes

    rankings = []
    for (source, relation), selected in zip(queries.tolist(), engine.map(queries, select), strict=True):
        entities, scores, of_the_best, spike_count, spikes = selected
        ranks, tie_continues = _shared_ranks(scores, choice.top)
        part: Part = "tail" if relation < len(graph.relations) else "head"
        probabilities = reasoner.probabilities(scores, of_the_best, part)
        is_known = np.isin(entities, facts.of(source, relation))
        answers = [
            Answer(graph.entities[entities[i]], float(scores[i]), bool(is_known[i]), rank, probabilities[i])
            for i, rank in enumerate(ranks)
        ]
        rankings.append(
            _Ranking(answers, tie_continues, reasoner.probability_note(part), spike_count, spikes)
        )
    return rankings


def _best_of(scores: Array, candidates: Array | None, count: int) -> tuple[Array, Array]:
    """The `count` best of `candidates`, or of all entities, and their scores."""
    entities = np.arange(len(scores)) if candidates is None else candidates
    best = entities[np.argsort(-scores[entities], kind="stable")[:count]]
    return best, scores[best]


def _rank_relations(reasoner: Reasoner, questions: Sequence[Question], choice: _Choice) -> list[_Ranking]:
    """The best relations for each question: by probability, as their scores are of different queries."""
    graph = reasoner.graph
    relations = range(len(graph.relations))
    triples = np.array([(each.source, relation, each.target) for each in questions for relation in relations])
    if not len(triples):
        return []
    part: Part = "relation" if len(relations) > 1 else "end"
    scores, probabilities, merits, spike_counts = reasoner.judge(triples, part)
    note = reasoner.probability_note(part)
    is_known = np.array([tail in reasoner.facts.of(head, relation) for head, relation, tail in triples])

    rankings = []
    for rows in np.split(np.arange(len(triples)), len(questions)):
        order = rows[np.argsort(-merits[rows], kind="stable")]
        if choice.new_only:
            order = order[~is_known[order]]
        ranks, tie_continues = _shared_ranks(merits[order], choice.top)
        answers = [
            Answer(
                entity=graph.entities[triples[row, 2]],
                score=float(scores[row]),
                known=bool(is_known[row]),
                rank=rank,
                probability=probabilities[row],
                relation=graph.relations[triples[row, 1]],
            )
            for row, rank in zip(order, ranks, strict=False)
        ]
        rankings.append(_Ranking(answers, tie_continues, note, int(spike_counts[rows].sum())))
    return rankings


def _shared_ranks(falling: Array, top: int) -> tuple[list[int], bool]:
    """The ranks of the first `top` values, such as 1, 2, 2, 4; and whether the next ties with the last."""
    ranks = (1 + np.searchsorted(-falling, -falling[: top or None])).tolist()
    return ranks, bool(0 < top < len(falling) and falling[top] == falling[top - 1])
