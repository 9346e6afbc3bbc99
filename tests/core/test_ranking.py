import numpy as np
import pytest
from samples import graph_of
from scipy.stats import binom

from grsnn.core.ranking import KnownAnswers, pair_metrics, rank_counts, ranking_metrics


def test_rank_counts_leave_out_other_true_answers():
    scores = np.array([9, 5, 5, 5, 7, 1], np.float32)
    assert rank_counts(scores, 1, np.array([], int)) == (2, 2, 5)
    assert rank_counts(scores, 1, np.array([0, 1, 2])) == (1, 1, 3)


@pytest.mark.parametrize(("ties", "ranks"), [("worst", [1, 12]), ("mean", [1, 7.5]), ("best", [1, 3])])
def test_metrics_of_an_example_ranked_on_paper(ties, ranks):
    metrics, ranks = ranking_metrics(np.array([[0, 0, 100], [2, 9, 100]]), ties), np.array(ranks)
    assert metrics["mr"] == ranks.mean()
    assert metrics["mrr"] == pytest.approx((1 / ranks).mean())
    assert metrics["hits@10"] == (0.5 if ties == "worst" else 1)
    assert metrics["hits@10_50"] == pytest.approx(binom.cdf(9, 50, (ranks - 1) / 100).mean())
    assert metrics["tied_share"] == 0.5


def test_a_constant_scorer_is_no_better_than_chance():
    row = rank_counts(np.zeros(50, np.float32), 7, np.array([7]))
    assert ranking_metrics(np.array([row]), "worst")["mrr"] == 1 / 50
    assert pair_metrics(np.zeros(9), np.zeros(9)) == {"auroc": 0.5, "ap": 0.5, "tied_share": 1}


def test_answers_cover_both_directions():
    graph = graph_of([(0, 0, 1), (0, 0, 2), (0, 1, 3), (3, 0, 2)])
    answers = KnownAnswers(graph, graph.triples)
    assert answers.of(0, 0).tolist() == [1, 2]
    assert answers.of(2, 2).tolist() == [0, 3]
    assert answers.of(1, 1).tolist() == []
