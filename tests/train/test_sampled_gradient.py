"""The sampled backward pass against the reference's exact gradient."""

import numpy as np
import pytest
from gradients import TIMINGS_AND_BITS, assert_same_gradients, backpropagate
from samples import awkward_graph, changed, graph_of, lively_model

from grsnn.core.limits import ENTITIES

SAMPLED = ("linear.weight", "linear.bias", "delay_map.weight", "query.weight")


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"neurons": 33},
        {"variant": "plus", "neurons": 7},
        {"variant": "weight"},
        *TIMINGS_AND_BITS,
    ],
    ids=str,
)
@pytest.mark.parametrize("plain", [False, True])
def test_a_sample_of_everything_gives_the_exact_gradient(options, plain):
    model = lively_model(awkward_graph(1, 90, 120, plain=plain), **options)
    assert_same_gradients(
        backpropagate(model, reference=True), backpropagate(model, gradient_sample=ENTITIES)
    )


@pytest.mark.parametrize("facts", [120, 2500], ids=["sparse", "with edges left out"])
def test_the_mean_over_draws_is_the_exact_gradient(facts):
    model = lively_model(awkward_graph(2, 90, facts), linear_scale=(120 / facts) ** 0.5)
    loss, exact = backpropagate(model, reference=True)
    runs = [backpropagate(model, threads=1, gradient_sample=12, draw=draw) for draw in range(400)]
    assert [run.loss for run in runs] == pytest.approx([loss] * len(runs), abs=1e-5)
    for name in SAMPLED:
        errors = np.array([run.gradients[name] - exact[name] for run in runs])
        # Errors without a bias shrink with the root of their number.
        expected = np.sqrt((errors**2).sum()) / len(runs)
        assert 1e-3 < expected / np.linalg.norm(exact[name]) < 0.1, name
        assert np.linalg.norm(errors.mean(axis=0)) < 2 * expected, name


def test_neither_threads_nor_chunks_change_the_draws():
    model = lively_model(awkward_graph(3, plain=True))
    together = backpropagate(model, threads=1, gradient_sample=3)
    assert_same_gradients(together, backpropagate(model, threads=3, gradient_sample=3, rows_at_once=2))
    assert not np.allclose(
        together.gradients["linear.bias"], backpropagate(model, threads=1).gradients["linear.bias"]
    )


def test_a_graph_left_without_edges():
    model = lively_model(graph_of([(0, 0, 1)], 3))
    assert_same_gradients(
        backpropagate(model, reference=True), backpropagate(model, threads=1, gradient_sample=ENTITIES)
    )


def test_a_gradient_of_zero_stays_zero():
    model = changed(lively_model(awkward_graph(0)), head__output__weight=0.0)
    found = backpropagate(model, threads=1, gradient_sample=4).gradients
    assert found["head.output.weight"].any()
    assert not any(found[name].any() for name in SAMPLED)
