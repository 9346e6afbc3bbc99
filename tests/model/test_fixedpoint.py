import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from grsnn.model.dynamics import Dynamics
from grsnn.model.fixedpoint import BIAS_MAX, Scale


def layer(weight, bias=0.0, injection=1.0, gains=None):
    weight = np.array(weight, float)
    n = len(weight)
    return Dynamics(2.0, np.exp(-1 / 4), weight, np.full(n, bias), np.full((2, n), injection), gains)


def test_the_papers_time_constant_gives_lavas_decay():
    assert 4096 - layer([[1]]).quantise(Scale(8, 0, 256))[0].decay == 906


def test_weights_at_the_limits_survive_and_those_past_them_are_counted():
    integers, clipped = layer([[127, 128], [-128, -129]]).quantise(Scale(8, 0, 2))
    assert integers.weight.tolist() == [[127, 127], [-128, -128]]
    assert clipped == {"weights": 2, "biases": 0, "currents": 0}


def test_a_huge_bias_or_current_keeps_its_sign_and_is_counted():
    integers, clipped = layer([[1]], bias=40000, injection=40000).quantise(Scale(8, 0, 2))
    assert (integers.bias[0], integers.injection[0, 0], integers.injection_exponent) == (BIAS_MAX, 4095, 7)
    assert clipped == {"weights": 0, "biases": 1, "currents": 2}


def test_zero_weights_have_a_scale():
    real = layer(np.zeros((3, 3)))
    assert not real.quantise(real.fit_scale(8))[0].weight.any()


@settings(max_examples=40)
@given(seed=st.integers(0, 999), bits=st.integers(2, 8), size=st.floats(1e-3, 5), room=st.floats(1, 1e4))
def test_a_weight_is_within_half_a_step_or_counted_as_clipped(seed, bits, size, room):
    real = layer(np.random.default_rng(seed).normal(0, size, (6, 6)))
    scale = real.fit_scale(bits, room)
    integers, clipped = real.quantise(scale)
    errors = np.abs(integers.weight - real.weight / scale.step(2.0))
    assert scale.threshold <= 2 * room
    assert (errors > 0.5 + 1e-9).sum() == clipped["weights"]


@pytest.mark.parametrize("bits", [3, 8])
def test_with_gains_each_product_is_rounded_once(bits):
    random = np.random.default_rng(0)
    real = layer(random.normal(size=(5, 5)), gains=random.normal(size=(2, 2, 5)))
    scale = real.fit_scale(bits)
    integers, clipped = real.quantise(scale)
    wanted = real.weight * real.gains[:, :, None, :] / scale.step(2.0)
    levels = np.stack([integers.synapses(relation) for relation in range(2)])
    # The two 14-bit factors are themselves rounded, which adds less than a fiftieth of a level.
    assert np.abs(levels - wanted.clip(*scale.levels)).max() < 0.52
    assert clipped["weights"] == (np.rint(wanted) != np.rint(wanted).clip(*scale.levels)).sum()
