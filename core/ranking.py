"""Filtered ranking, and the metrics made from ranks."""

from __future__ import annotations

import math

import numpy as np

from grsnn.core.arrays import Array
from grsnn.core.graph import Graph

FILTERS = ("all", "facts")
TIE_RULES = {"worst": 1.0, "mean": 0.5, "best": 0.0}


class KnownAnswers:
    """The entities that a set of triples gives as answers to each (source, query relation)."""

    def __init__(self, graph: Graph, triples: Array) -> None:
        self._types, self._entities = graph.edge_types, len(graph.entities)
        source, relation, answer = graph.queries(triples).T
        self._keys = np.unique(self._key(source, relation) + answer)
        self._answers = self._keys % self._entities

    def _key(self, source: Array | int, relation: Array | int) -> Array:
        return (np.asarray(source, np.int64) * self._types + relation) * self._entities

    def of(self, source: int, relation: int) -> Array:
        """The sorted answers of one query."""
        key = (int(source) * self._types + int(relation)) * self._entities
        return self._answers[self._keys.searchsorted(key) : self._keys.searchsorted(key + self._entities)]


def standing(scores: Array, answer: int, known: Array) -> tuple[int, int, int]:
    """How many rivals score above the answer, how many tie with it, and how many there are.

    The rivals are all entities but the answer and the other `known` answers.
    """
    score, others = scores[answer], scores[known[known != answer]]
    above = np.count_nonzero(scores > score) - np.count_nonzero(others > score)
    tied = np.count_nonzero(scores == score) - np.count_nonzero(others == score) - 1
    return int(above), int(tied), len(scores) - len(others) - 1


def ranking_metrics(standings: Array, ties: str) -> dict[str, float]:
    """Metrics over rows of `standing`.

    `hits@10_50` is the exact chance of a top-ten rank among 50 rivals drawn with replacement.
    """
    above, tied, rivals = standings.T
    rank = 1 + above + TIE_RULES[ties] * tied
    loss = (rank - 1) / np.maximum(rivals, 1)
    top_ten = sum(math.comb(50, k) * loss**k * (1 - loss) ** (50 - k) for k in range(10))
    return {
        "mr": float(rank.mean()),
        "mrr": float((1 / rank).mean()),
        **{f"hits@{k}": float((rank <= k).mean()) for k in (1, 3, 10)},
        "hits@10_50": float(np.mean(top_ten)),
        "tied_share": float((tied > 0).mean()),
    }


def pair_metrics(links: Array, non_links: Array) -> dict[str, float]:
    """AUROC and average precision of the scores of links against those of unlinked pairs."""
    from sklearn.metrics import average_precision_score, roc_auc_score

    truth, scores = np.repeat([1, 0], [len(links), len(non_links)]), np.concatenate([links, non_links])
    return {
        "auroc": float(roc_auc_score(truth, scores)),
        "ap": float(average_precision_score(truth, scores)),
        "tied_share": float(np.isin(links, non_links).mean()),
    }
