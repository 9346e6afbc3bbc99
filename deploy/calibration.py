"""Probabilities from scores, by a logistic regression on validation triples and as many false ones.

Training may shift all of a query's scores together, so the regression also sees the query's *level*: the
mean of its ten best scores. A false triple is a true one whose answer is replaced by a random entity that
is not known to be an answer.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from grsnn.core.arrays import Array
from grsnn.core.dataset import Dataset
from grsnn.core.negatives import draw_entities_except, unlinked_pairs
from grsnn.core.ranking import KnownAnswers
from grsnn.model.config import ModelConfig
from grsnn.simulate.engine import Engine, QueryRun
from grsnn.simulate.evaluation import sample_rows
from grsnn.simulate.pairs import pair_scores

LEVEL_SCORES = 10
FEWEST_TRIPLES = 100  # by default
MOST_TRIPLES = 500
EDGE_VISITS = 30_000_000  # what the default lets a network spend that simulates every edge for each query
NEGATIVES = 16  # for each true triple. They come from its run, and together weigh as much as it does


class Calibration(NamedTuple):
    """The log odds of a triple as a linear function of its score and of its query's level."""

    of_score: float
    of_level: float
    offset: float

    def probabilities(self, scores: Array, level: Array | float) -> Array:
        log_odds = self.of_score * scores.astype(float) + self.of_level * np.asarray(level) + self.offset
        return np.exp(-np.logaddexp(0, -log_odds))


def level_of(scores: Array) -> float:
    """A query's level, from all of its scores or from `LEVEL_SCORES` or more of the best."""
    first_kept = max(len(scores) - LEVEL_SCORES, 0)
    return float(np.sort(np.partition(scores, first_kept)[first_kept:]).mean(dtype=float))


def scores_pairs(engine: Engine) -> bool:
    """Whether a score needs a run from each end of a pair, and so belongs to no one query."""
    return engine.graph.plain and not getattr(engine.config, "is_quiet", False)


def default_triples(config: ModelConfig, data: Dataset) -> int:
    """How many validation triples to calibrate on, so that it takes a few seconds at most."""
    if getattr(config, "is_quiet", False):
        return MOST_TRIPLES
    return min(max(EDGE_VISITS // len(data.graph.edges), FEWEST_TRIPLES), MOST_TRIPLES)


def calibrate(engine: Engine, data: Dataset, count: int, *, inverse: bool) -> Calibration | None:
    """The calibration for queries that ask for tails, or with `inverse` for heads.

    It uses `count` validation triples of `data`, on whose graph `engine` runs. It is None if they allow no
    false triple.
    """
    graph = data.graph
    triples = sample_rows(data.valid, count)
    known = KnownAnswers(graph, data.all_triples())
    if scores_pairs(engine):
        return _fit(*_pair_examples(engine, triples, known))
    queries = graph.queries(triples)
    if not graph.plain:
        queries = np.split(queries, 2)[inverse]
    return _fit(*_query_examples(engine, queries, known))


def _query_examples(engine: Engine, queries: Array, known: KnownAnswers) -> tuple[Array, Array]:
    """The scores [query, candidate] of each answer and then of its negatives, and each query's level."""
    entity_count = len(engine.graph.entities)
    random = np.random.default_rng(0)
    usable = []
    candidates = []
    for source, relation, answer in queries.tolist():
        excluded = known.of(source, relation)
        if engine.graph.plain:
            excluded = np.union1d(excluded, source)
        if len(excluded) < entity_count:
            usable.append((source, relation))
            candidates.append(
                np.append(answer, draw_entities_except(excluded, entity_count, NEGATIVES, random))
            )

    def measure(run: QueryRun) -> Array:
        scores = run.scores()
        return np.append(scores[candidates[run.index]], level_of(scores))

    table = np.reshape(engine.map(np.reshape(usable, (-1, 2)), measure), (-1, NEGATIVES + 2))
    return table[:, :-1], table[:, -1]


def _pair_examples(engine: Engine, links: Array, known: KnownAnswers) -> tuple[Array, Array]:
    """The scores [link, 2] of each link and of an unlinked pair, and zeros for the levels."""
    non_links = unlinked_pairs(engine.graph, known, len(links), np.random.default_rng(0))
    scores, _ = pair_scores(engine, np.concatenate([links, non_links])[:, [0, 2]])
    return scores.reshape(2, -1).T, np.zeros(len(links))


def _fit(scores: Array, level: Array) -> Calibration | None:
    """The regression on `scores` [query, candidate], of which each row's first is true."""
    from sklearn.linear_model import LogisticRegression

    if not len(scores):
        return None
    width = scores.shape[1]
    is_true = np.arange(scores.size) % width == 0
    features = np.column_stack([scores.ravel(), np.repeat(level, width)]).astype(float)
    regression = LogisticRegression(solver="newton-cholesky")
    regression.fit(features, is_true, np.where(is_true, 1, 1 / (width - 1)))
    of_score, of_level = regression.coef_[0].tolist()
    if of_score <= 0:  # the scores tell nothing, and must not be read backwards
        return Calibration(0.0, 0.0, 0.0)
    return Calibration(of_score, of_level, float(regression.intercept_[0]))
