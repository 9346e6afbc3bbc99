"""What `evaluate` says of whether a model is any good."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from samples import awkward_graph, lively_model

from grsnn.core import Dataset
from grsnn.core.ranking import mrr_interval
from grsnn.deploy import evaluate


def test_a_model_trained_for_one_step_draws_the_warning(grsnn, trained):
    assert grsnn("train", trained / "family.tsv", "--steps", 1, "--neurons", 16).status == 0
    outcome = grsnn("evaluate", "model.pt", "--baselines", "--json")
    baselines = outcome.json["baselines"]
    assert list(baselines) == ["popularity", "rules", "pagerank"]
    assert all(metrics.keys() <= outcome.json.keys() for metrics in baselines.values())
    assert outcome.err.startswith("warning: the model does not beat")
    assert f"rules has {baselines['rules']['mrr']:.3f}" in outcome.err


def test_the_warning_names_only_the_baselines_that_are_not_beaten():
    result = evaluate(lively_model(awkward_graph(0)))
    assert result.baselines is result.warning is None
    weak = {"popularity": {"mrr": result.score - 0.01}}
    assert replace(result, baselines=weak).warning is None
    warning = replace(result, baselines=weak | {"prior": {"mrr": result.score}}).warning
    assert "prior" in warning
    assert "popularity" not in warning


def test_the_ranks_add_up_to_the_metrics(grsnn, trained):
    found = grsnn("evaluate", trained / "model.grsnn", "--ranks", "ranks.csv", "--json").json
    rows = list(csv.DictReader(Path("ranks.csv").read_text("utf-8").splitlines()))
    assert len(rows) == found["queries"] == sum(each["queries"] for each in found["by_relation"].values())
    assert np.mean([1 / int(row["rank"]) for row in rows]) == pytest.approx(found["mrr"])
    for name, metrics in found["by_relation"].items():
        ranks = [int(row["rank"]) for row in rows if row["relation"] == name]
        assert np.mean(ranks) == pytest.approx(metrics["mr"])
    low, high = found["mrr_interval"]
    assert low < found["mrr"] < high
    first_figure = grsnn("evaluate", trained / "model.grsnn").out.splitlines()[1]
    assert first_figure.split() == f"MRR {found['mrr']:.4f} 95% interval {low:.3f} to {high:.3f}".split()
    assert ".csv" in grsnn("evaluate", trained / "model.grsnn", "--ranks", "ranks.xlsx").refusal()


@pytest.mark.parametrize("triples", [10, 200])
def test_the_interval_covers_the_true_mrr_though_both_directions_agree(triples):
    random = np.random.default_rng(0)
    ranks = np.array([1, 2, 10, 100])
    intervals = [mrr_interval(np.tile(random.choice(ranks, triples), (2, 1))) for _ in range(1000)]
    covered = np.mean([low <= (1 / ranks).mean() <= high for low, high in intervals])
    assert 0.93 < covered < 0.98  # 1,000 draws have a standard error of 0.007
    assert mrr_interval(np.ones((2, 3)))[0] < 0.6


def test_queries_about_an_entity_without_facts_are_counted():
    graph = awkward_graph(0)  # whose entity 11 has no facts
    data = Dataset("x", graph, test=np.array([(3, 0, 4), (11, 1, 2), (5, 1, 11)]))
    result = evaluate(replace(lively_model(graph), data=data))
    assert (result.unanswerable, result.queries) == (4, 6)
    assert result.to_frame()[["head", "tail", "asked"]].values.tolist()[1::3] == [
        ["e11", "e2", "tail"],
        ["e11", "e2", "head"],
    ]


def test_a_plain_graph_gives_its_pairs():
    result = evaluate(lively_model(awkward_graph(0, 30, plain=True)), baselines=True)
    assert (result.mrr_interval, result.by_relation) == (None, {})
    assert "AUROC" in result._repr_html_()
    frame = result.to_frame()
    links = frame[frame.linked]
    beaten = (len(frame) + 1 - links["rank"]).sum() - len(links) * (len(links) + 1) / 2
    assert beaten / len(links) ** 2 == pytest.approx(result.metrics["auroc"])  # Mann and Whitney's U


def test_names_stay_text_in_a_notebook():
    graph = replace(awkward_graph(0), relations=("<script>", "a&b", "c"))
    page = evaluate(lively_model(graph))._repr_html_()
    assert "&lt;script&gt;" in page
    assert "<script>" not in page
