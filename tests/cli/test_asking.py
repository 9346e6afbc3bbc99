"""Everyday questions: scoring triples, ranking relations, candidates, added facts, ties and probabilities."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from samples import awkward_graph, changed, lively_model

from grsnn.compile import compile_model, load_network
from grsnn.core import Dataset, InputError
from grsnn.deploy import run, run_many, score
from grsnn.deploy.calibration import Calibration, fit

V1 = Path(__file__).parents[1] / "formats" / "v1"
MODEL, NETWORK = V1 / "model.pt", V1 / "model.grsnn"
FAST = ("--backend", "fast")
QUESTION = ("--head", "Ben Oak", "--relation", "grandparent")


@pytest.fixture(scope="module")
def network():
    return load_network(NETWORK)


def named(graph, triples):
    return [(graph.entities[h], graph.relations[r], graph.entities[t]) for h, r, t in triples]


def write(name, rows):
    with Path(name).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)


def test_a_triple_scores_what_run_gives_its_tail(grsnn, network):
    fact, other = named(network.graph, [network.graph.triples[0], network.data.test[0]])
    triples = [other, fact, ("Ben Oak", "grandparent", "Ben Oak"), other]
    marked = [(*triple, label) for triple, label in zip(triples, "1101", strict=True)]
    write("asked.csv", [("head", "relation", "tail", "label"), *marked])
    found = grsnn("score", NETWORK, "--triples", "asked.csv", *FAST, "-o", "scores.csv", "--json").json
    assert [(row["head"], row["relation"], row["tail"]) for row in found["triples"]] == triples
    assert [row["known"] for row in found["triples"]] == [False, True, False, False]
    for row in found["triples"]:
        answers = run(network, row["head"], row["relation"], top=0, backend="fast").answers
        (answer,) = (answer for answer in answers if answer.entity == row["tail"])
        assert row["score"] == answer.score
    assert "a random head or a random tail" in found["probability_note"]
    frame = score(network, pd.read_csv("asked.csv"), backend="fast").to_frame()
    pd.testing.assert_frame_equal(pd.read_csv("scores.csv"), frame)
    assert fact[0] in grsnn("score", NETWORK, "--triples", "asked.csv", *FAST).out


def test_relations_are_ranked_by_probability(grsnn, network):
    pair = ("--head", "Ben Oak", "--tail", "Rosa Oak")
    found = grsnn("run", NETWORK, *pair, *FAST, "--top", 0, "--json").json
    triples = [("Ben Oak", relation, "Rosa Oak") for relation in network.graph.relations]
    scores = {each.relation: each.score for each in score(network, triples, backend="fast").triples}
    assert found["relation"] is None
    assert {each["relation"]: each["score"] for each in found["answers"]} == scores
    probabilities = [each["probability"] for each in found["answers"]]
    assert probabilities == sorted(set(probabilities), reverse=True)
    assert "a random relation" in found["probability_note"]
    assert grsnn("run", NETWORK, *pair, *FAST).out.startswith("(Ben Oak, ?, Rosa Oak)")

    head, relation, tail = named(network.graph, network.graph.triples)[0]
    mixed = run_many(
        network, [(head, None, tail), (head, relation, None)], top=0, new_only=True, backend="fast"
    )
    assert relation not in [answer.relation for answer in mixed[0].answers]
    assert (mixed[0].relation, mixed[1].relation) == (None, relation)


def test_candidates_keep_their_scores_and_probabilities(grsnn):
    everyone = grsnn("run", NETWORK, *QUESTION, *FAST, "--top", 0, "--json").json["answers"]
    wanted = everyone[1::5]
    Path("names.tsv").write_text(f"{wanted[0]['entity']}\tOak, the first\n", encoding="utf-8")
    write("some.csv", [["entity"], *([each["entity"]] for each in wanted[:0:-1]), ["Oak, the first"]])
    options = ("--candidates", "some.csv", "--names", "names.tsv", "--top", 0, "--json")
    found = grsnn("run", NETWORK, *QUESTION, *FAST, *options).json["answers"]
    for key in ("entity", "score", "probability"):
        assert [each[key] for each in found] == [each[key] for each in wanted]
    assert found[0]["rank"] == 1


@pytest.mark.parametrize("top", [1, 3, 12])
@pytest.mark.parametrize("plain", [False, True])
def test_a_few_answers_are_the_first_of_all(top, plain):
    model = lively_model(awkward_graph(0, 30, 40, plain=plain))
    few, everyone = (run(model, "e3", "r0", top=count, new_only=True).answers for count in (top, 0))
    others = [each for each in everyone if not (plain and each.entity == "e3")]
    assert [replace(each, rank=0) for each in few] == [replace(each, rank=0) for each in others[:top]]
    assert [each.rank for each in everyone] == [
        1 + sum(other.score > each.score for other in everyone) for each in everyone
    ]


def test_ties_are_shown_as_ties():
    silent = changed(lively_model(awkward_graph(0)), query__weight=-1.0, linear__bias=0.0)
    reply = run(silent, "e1", "r0", top=5)
    assert [row[0] for row in reply.table().rows] == ["=1"] * 5
    assert reply.tie_continues
    assert [answer.probability for answer in reply.answers] == pytest.approx([0.5] * 5)
    assert run(silent, "e1", "r0", top=1).table().rows[0][0] == "=1"
    assert not run(silent, "e1", "r0", top=0).tie_continues


@pytest.mark.parametrize("kind", ["model", "network"])
def test_added_facts_answer_as_the_whole_graph_does(grsnn, network, kind):
    facts = named(network.graph, network.graph.triples)
    # So many new children make a hub, for which the network's own scale is too fine.
    added = [(f"New {index}", "parent", "Ben Oak") for index in range(150)] + facts[:2]
    write("added.csv", added)
    write("whole.csv", added + facts)
    subject, whole = MODEL, (MODEL, "--graph", "whole.csv")
    if kind == "network":
        again = compile_model(network.model, "whole.grsnn", graph="whole.csv")
        assert again.layer.scale != network.layer.scale
        subject, whole = NETWORK, ("whole.grsnn",)
    question = ("--head", "New 7", "--relation", "grandparent", "--top", 0, *FAST, "--json")
    outcome = grsnn("run", subject, "--add", "added.csv", *question)
    assert outcome.json["answers"] == grsnn("run", *whole, *question).json["answers"]
    assert len({answer["score"] for answer in outcome.json["answers"]}) > 3
    assert "new facts: 150; new entities: 150" in outcome.err


def test_the_advice_on_held_out_facts_works(grsnn, network):
    data = network.data
    outcome = grsnn("run", MODEL, *QUESTION, "--json")
    assert outcome.json["held_out"] == len(data.valid) + len(data.test) > 0
    assert "--add" in outcome.err
    assert run(MODEL, "Ben Oak", "parent", add=named(data.graph, data.test)).held_out == len(data.valid)
    write("all.csv", named(data.graph, data.all_triples()))
    outcome = grsnn("run", MODEL, *QUESTION, "--add", "all.csv", "--json")
    assert outcome.json["held_out"] == 0
    assert "held out" not in outcome.err


def test_without_validation_triples_there_is_no_probability():
    model = lively_model(awkward_graph(0))
    reply = run(replace(model, data=Dataset("x", model.data.graph)), "e1", "r0")
    assert {answer["probability"] for answer in reply.to_json()["answers"]} == {None}
    assert "no validation triples" in reply.probability_note
    skipped = score(model, [("e1", "r0", "e2")], calibration=0)
    assert skipped.triples[0].probability is None
    assert "calibration=0" in skipped.probability_note


def test_calibration_finds_the_true_odds_whatever_each_querys_shift():
    """True scores are N(2, 1) and false ones N(0, 1) above the shift, so the log odds are 2 x - 2."""
    random = np.random.default_rng(0)
    shifts = np.tile(random.normal(0, 5, (2000, 1)), 17)
    scores = shifts + random.normal(size=shifts.shape) + 2 * (np.arange(17) == 0)
    fitted = fit(np.dstack([scores, shifts]))
    assert fitted == pytest.approx((2, -2, -2, 0), abs=0.15)  # three standard errors


def test_calibration_allows_for_true_triples_that_score_like_false_ones():
    """With a fifth of them so, the odds are 0.2 + 0.8 exp(4 x - 8), and no probability is under a sixth."""
    random = np.random.default_rng(0)
    scores = random.normal(size=(2000, 17))
    scores[400:, 0] += 4
    fitted = fit(np.dstack([scores, np.zeros_like(scores)]))
    at = np.array([-50, 0, 2, 4, 50])
    odds = 0.2 + 0.8 * np.exp(4 * at - 8)
    assert fitted.probabilities(np.column_stack([at, 0 * at])) == pytest.approx(odds / (1 + odds), abs=0.05)


def test_scores_that_mislead_give_even_odds(monkeypatch):
    monkeypatch.setattr("grsnn.deploy.calibration.fit", lambda _: Calibration(-1.0, 0.5, 0.0))
    answers = run(lively_model(awkward_graph(0)), "e1", "r0").answers
    assert {answer.probability for answer in answers} == {0.5}


@pytest.mark.parametrize("column", [0, 2], ids=["false heads", "false tails"])
def test_probabilities_are_calibrated_on_unseen_triples(trained, column):
    """The family has few test triples, so each stands against the mean of many false ones."""
    network = load_network(trained / "model.grsnn")
    data = network.data
    changed_triples = np.repeat(data.test, 8, axis=0)
    changed_triples[:, column] = np.random.default_rng(0).integers(
        len(data.graph.entities), size=8 * len(data.test)
    )
    false = sorted(set(named(data.graph, changed_triples)) - set(named(data.graph, data.all_triples())))
    of_true, of_false = (
        np.mean([each.probability for each in score(network, triples, backend="fast").triples])
        for triples in (named(data.graph, data.test), false)
    )
    assert of_true > 0.7 > 0.3 > of_false
    assert (of_true + of_false) / 2 == pytest.approx(0.5, abs=0.1)


def test_a_plain_graphs_pair_has_one_probability():
    model = lively_model(awkward_graph(0, 30, 40, plain=True))
    one, other = score(model, [("e3", "e4"), ("e4", "e3")]).triples
    (link,) = run(model, "e3", tail="e4").answers
    assert (one.score, one.probability) == (other.score, other.probability) == (link.score, link.probability)


def test_integers_are_names():
    graph = replace(awkward_graph(0), entities=tuple(map(str, range(12))), relations=("0", "1", "2"))
    model = lively_model(graph)
    by_text = run(model, "1", "0", candidates=["2", "3"], top=1, labels={"2": "two"})
    by_number = run(model, np.int64(1), 0, candidates=np.array([2, 3]), top=np.int32(1), labels={2: "two"})
    assert by_number.to_json() == by_text.to_json()
    assert by_number.to_frame().equals(by_text.to_frame())
    assert score(model, np.array([[1, 0, 2]])).triples == score(model, [("1", "0", "2")]).triples


def test_names_stay_text_in_a_notebook_and_a_spreadsheet(tmp_path):
    model = lively_model(awkward_graph(0))
    triple = ("<script>", "r0", "=1+1")
    scored = score(model, [triple], add=[triple])
    for page in (scored._repr_html_(), run(model, *triple[:2], add=[triple])._repr_html_()):
        assert "&lt;script&gt;" in page
        assert "<script>" not in page
    scored.save(tmp_path / "scores.csv")
    assert ",'=1+1," in (tmp_path / "scores.csv").read_text()


@pytest.mark.parametrize(
    ("command", "text", "why"),
    [
        (
            ("run", *QUESTION, "--candidates"),
            "Ben Oak\nBen Oka\n",
            "line 2: the graph has no entity 'Ben Oka'",
        ),
        (("run", *QUESTION, "--candidates"), "\n", "--candidates names no entity"),
        (("run", "--head", "Ben Oak", "--tail", "Ben Oak", "--candidates"), "Ben Oak\n", "does not apply"),
        (("run", *QUESTION, "--tail", "Ben Oak", "--add"), "a,parent,b\n", "use score"),
        (("run", *QUESTION, "--add"), "a,likes,b\n", "'likes', which the model never saw"),
        (("run", *QUESTION, "-o", "given.csv", "--add"), "a,parent,b\n", "is an input"),
        (("score", "--triples"), "Ben Oak,parent,Nobody\n", "given.csv: the graph has no entity 'Nobody'"),
        (("score", "--triples"), "Ben Oak,likes,Ben Oak\n", "no relation 'likes'"),
        (("score", "--triples"), "Ben Oak,Rosa Oak\n", "names no relations"),
        (("score", "--triples"), "", "holds no edges"),
        (("score", "--calibration", -1, "--triples"), "", "--calibration is -1"),
    ],
)
def test_bad_input_is_refused(grsnn, command, text, why):
    Path("given.csv").write_text(text)
    assert why in grsnn(command[0], NETWORK, *command[1:], "given.csv").refusal()


def test_a_question_has_three_parts():
    with pytest.raises(InputError, match="is not a question"):
        run_many(NETWORK, [("Ben Oak", "parent")])
