"""Link prediction metrics, on any engine."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from grsnn.core.arrays import Array
from grsnn.core.dataset import Dataset
from grsnn.core.errors import InputError, require_choice, require_range
from grsnn.core.negatives import unlinked_pairs
from grsnn.core.ranking import FILTERS, TIE_RULES, KnownAnswers, pair_metrics, ranking_metrics, standing
from grsnn.simulate.engine import Engine, QueryRun
from grsnn.simulate.scoring import PerceptronScorer


@dataclass(frozen=True)
class Evaluation:
    """Metrics, with the protocol and the back end that produced them.

    `metrics` has mr, mrr, hits@1, hits@3, hits@10 and hits@10_50, or for a plain graph auroc and ap; and
    tied_share, the share of answers whose score equals a rival's.
    """

    metrics: dict[str, float]
    spike_rate: float
    queries: int
    seconds_per_query: float
    backend: str
    arithmetic: str
    data: str
    split: str
    filter: str
    ties: str
    candidates: int
    overflows: dict[str, int]

    @property
    def criterion(self) -> str:
        """The metric by which models are compared."""
        return "auroc" if "auroc" in self.metrics else "mrr"

    @property
    def score(self) -> float:
        return self.metrics[self.criterion]

    def to_json(self) -> dict[str, Any]:
        fields = asdict(self)
        return fields.pop("metrics") | fields


@dataclass(frozen=True)
class Share:
    """One rank's part in sharded work. `add_up` sums an array over all ranks."""

    rank: int = 0
    size: int = 1
    add_up: Callable[[Array], Array] = lambda array: array

    def of(self, order: Array) -> Array:
        return np.array_split(order, self.size)[self.rank]


ALONE = Share()


def sample_rows(rows: Array, limit: int | None) -> Array:
    """At most `limit` of `rows`; the same ones every time."""
    if limit is None or limit >= len(rows):
        return rows
    return rows[np.sort(np.random.default_rng(0).permutation(len(rows))[:limit])]


def sample_queries(data: Dataset, count: int, split: str = "test") -> Array:
    """`count` rows of (source, query relation): held-out queries first, then the facts', then any."""
    require_range("--queries", count, 1, 1_000_000)
    graph, random = data.graph, np.random.default_rng(0)
    parts = [graph.queries(triples)[:, :2] for triples in (getattr(data, split), graph.triples)]
    parts = [random.permutation(np.unique(part, axis=0)) for part in parts[: 1 + (len(parts[0]) < 4 * count)]]
    anything = random.integers((len(graph.entities), graph.edge_types), size=(count, 2))
    return np.concatenate([*parts, anything])[:count]


def pair_scores(engine: Engine, pairs: Array, share: Share = ALONE) -> tuple[Array, float]:
    """Symmetric logits of a plain graph's pairs [pair, 2], and the mean number of spikes in a run."""
    scorer = engine.scorer
    assert isinstance(scorer, PerceptronScorer)
    starts, ends = pairs.T.ravel(), pairs[:, ::-1].T.ravel().astype(np.int64)
    order = np.argsort(starts, kind="stable")
    sources, first = np.unique(starts[order], return_index=True)
    groups, mine = np.split(order, first[1:]), share.of(np.arange(len(sources)))
    features = np.zeros((len(starts), scorer.sizes.lanes), np.float32)

    def read(trial: QueryRun) -> int:
        group = groups[mine[trial.index]]
        features[group] = scorer.features(trial.words, ends[group])
        return trial.spike_count

    counts = engine.map(np.column_stack([sources[mine], 0 * mine]), read)
    both = share.add_up(features).reshape(2, len(pairs), -1).mean(axis=0)
    return scorer.of_features(0, both), float(share.add_up(np.array([sum(counts)]))[0]) / len(sources)


def _rank(
    engine: Engine, queries: Array, known: KnownAnswers, ties: str, share: Share
) -> tuple[dict[str, float], float]:
    mine = share.of(np.argsort(queries[:, 1], kind="stable"))
    asked = queries[mine].tolist()

    def place(trial: QueryRun) -> tuple[int, ...]:
        source, relation, answer = asked[trial.index]
        return *standing(trial.scores(), answer, known.of(source, relation)), trial.spike_count

    table = np.zeros((len(queries), 4), np.int64)
    table[mine] = np.reshape(engine.map(queries[mine], place), (-1, 4))
    table = share.add_up(table)
    return ranking_metrics(table[:, :3], ties), float(table[:, 3].mean())


def evaluate_on(
    engine: Engine,
    data: Dataset,
    split: str,
    *,
    filter: str = "all",
    ties: str = "worst",
    limit: int | None = None,
    share: Share = ALONE,
) -> Evaluation:
    """Evaluate at most `limit` triples of `split`, with an engine on `data.holding(split).graph`.

    A knowledge graph's triples are each ranked among all entities, in both directions. A plain graph's
    links are compared with as many unlinked pairs, drawn with a fixed seed.
    """
    require_choice("--filter", filter, FILTERS)
    require_choice("--ties", ties, TIE_RULES)
    if limit is not None:
        require_range("--limit", limit, 1, float("inf"))
    holder = data.holding(split)
    graph, triples = holder.graph, sample_rows(getattr(holder, split), limit)
    if not len(triples):
        raise InputError(f"{holder.name} has no {split} triples. Give --data a folder that has them.")
    # The inductive protocol makes no use of the test graph's own validation triples.
    true = holder.all_triples() if holder is data else np.concatenate([graph.triples, holder.test])
    known = KnownAnswers(graph, true if filter == "all" or graph.plain else graph.triples)
    engine.warm_up()
    start = time.perf_counter()
    if graph.plain:
        others = unlinked_pairs(graph, known, len(triples), np.random.default_rng(0))
        scores, spikes = pair_scores(engine, np.concatenate([triples, others])[:, ::2], share)
        seconds = time.perf_counter() - start
        metrics, filter, ties = pair_metrics(*np.split(scores, 2)), "all", "mean"
    else:
        metrics, spikes = _rank(engine, graph.queries(triples), known, ties, share)
        seconds = time.perf_counter() - start
    overflows = engine.range_usage.overflows()
    return Evaluation(
        metrics=metrics,
        spike_rate=spikes / (len(graph.entities) * engine.config.neurons * engine.config.time_steps),
        queries=2 * len(triples),
        seconds_per_query=seconds / (2 * len(triples)),
        backend=engine.name,
        arithmetic=engine.arithmetic,
        data=holder.name,
        split=split,
        filter=filter,
        ties=ties,
        candidates=len(graph.entities),
        overflows=dict(zip(overflows, share.add_up(np.array([*overflows.values()])).tolist(), strict=True)),
    )
