"""`Dynamics`: how constants are folded into it, and how it is rounded to integers."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import awkward_graph, lively_model

from grsnn.model.config import ModelConfig
from grsnn.model.dynamics import Dynamics
from grsnn.model.fixedpoint import BIAS_MAX, Scale
from grsnn.model.module import GRSNN, dynamics_from_tensors


def dynamics(weight, bias=0.0, injection=1.0, gains=None):
    weight = np.array(weight, float)
    n = len(weight)
    return Dynamics(2.0, np.exp(-1 / 4), weight, np.full(n, bias), np.full((2, n), injection), gains)


@pytest.mark.parametrize("variant", ["delay", "weight"])
def test_the_kernels_the_quantiser_and_the_scorer_read_the_same_dynamics(variant):
    model = lively_model(awkward_graph(0), variant=variant, linear_scale=0.3)
    module = model.module()
    for_kernels = dynamics_from_tensors(
        model.config, module.dynamics_tensors(torch.arange(module.edge_types))
    )
    for_quantiser = module.dynamics()
    for_scorer = Dynamics.of(model.config, model.parameters)
    np.testing.assert_allclose(
        for_quantiser.weight, 0.3 * np.e / 4 * model.parameters["linear.weight"], rtol=1e-6
    )
    for name in ("weight", "bias", "injection"):
        np.testing.assert_array_equal(getattr(for_scorer, name), getattr(for_kernels, name))
        np.testing.assert_allclose(getattr(for_quantiser, name), getattr(for_kernels, name), rtol=1e-6)
    np.testing.assert_array_equal(for_quantiser.gains, for_kernels.gains)
    np.testing.assert_array_equal(for_kernels.delays, module.delay_table())


def test_dynamics_cannot_be_changed():
    weight = np.ones((1, 1))
    real = Dynamics(2.0, 0.5, weight, np.zeros(1), np.ones((2, 1)))
    weight[0, 0] = 5
    assert real.weight[0, 0] == 1
    with pytest.raises(ValueError, match="read-only"):
        real.weight[0, 0] = 5


def test_the_papers_time_constant_gives_lavas_decay():
    assert 4096 - dynamics([[1]]).quantise(Scale(8, 0, 256))[0].decay == 906


def test_weights_at_the_limits_survive_and_those_past_them_are_counted():
    integers, clipped = dynamics([[127, 128], [-128, -129]]).quantise(Scale(8, 0, 2))
    assert integers.weight.tolist() == [[127, 127], [-128, -128]]
    assert clipped == {"weights": 2, "biases": 0, "currents": 0}


def test_a_huge_bias_or_current_keeps_its_sign_and_is_counted():
    integers, clipped = dynamics([[1]], bias=40000, injection=40000).quantise(Scale(8, 0, 2))
    assert (integers.bias[0], integers.injection[0, 0], integers.injection_exponent) == (BIAS_MAX, 4095, 7)
    assert clipped == {"weights": 0, "biases": 1, "currents": 2}


def test_zero_weights_have_a_scale():
    real = dynamics(np.zeros((3, 3)))
    assert not real.quantise(real.fit_scale(8))[0].weight.any()


@settings(max_examples=40)
@given(seed=st.integers(0, 999), bits=st.integers(2, 8), size=st.floats(1e-3, 5), room=st.floats(1, 1e4))
def test_a_weight_is_within_half_a_step_or_counted_as_clipped(seed, bits, size, room):
    real = dynamics(np.random.default_rng(seed).normal(0, size, (6, 6)))
    scale = real.fit_scale(bits, room)
    integers, clipped = real.quantise(scale)
    errors = np.abs(integers.weight - real.weight / scale.step(2.0))
    assert scale.threshold <= 2 * room
    assert (errors > 0.5 + 1e-9).sum() == clipped["weights"]


@pytest.mark.parametrize("bits", [3, 8])
def test_with_gains_each_product_is_rounded_once(bits):
    random = np.random.default_rng(0)
    real = dynamics(random.normal(size=(5, 5)), gains=random.normal(size=(2, 2, 5)))
    scale = real.fit_scale(bits)
    integers, clipped = real.quantise(scale)
    wanted = real.weight * real.gains[:, :, None, :] / scale.step(2.0)
    levels = np.stack([integers.synapses(relation) for relation in range(2)])
    # The two 14-bit factors are themselves rounded, which adds less than a fiftieth of a level.
    assert np.abs(levels - wanted.clip(*scale.levels)).max() < 0.52
    assert clipped["weights"] == (np.rint(wanted) != np.rint(wanted).clip(*scale.levels)).sum()


def test_the_tiled_table_of_delays_is_the_plain_one():
    module = GRSNN(ModelConfig(neurons=4), 300)
    expected = module.delays(torch.arange(300)).detach().round().numpy()
    assert len(np.unique(expected)) > 2
    np.testing.assert_array_equal(module.delay_table(), expected)
