"""One batch's loss and gradients, by any path."""

from dataclasses import replace

import numpy as np
import pytest

from grsnn.train.batches import Sampler
from grsnn.train.objective import Objective
from grsnn.train.settings import TrainingConfig

# Model options that every backward pass must get right.
TIMINGS_AND_BITS = [
    {"min_delay": 1},
    {"time_steps": 2},
    {"time_steps": 3, "max_delay": 8},
    {"weight_bits": 4},
    {"weight_bits": 8, "variant": "weight"},
]


def gradients(model, threads, *, penalty=0.0, rows_at_once=None, draw=0, **settings):
    """`threads` of None is the plain path. `draw` seeds what is drawn while the batch is run."""
    settings = TrainingConfig(**{"batch_size": 5, "negatives": 4, "spike_penalty": penalty} | settings)
    module, batch = model.module(), replace(Sampler(model.data.graph, settings).batch(0), seed=(draw,))
    objective = Objective(module, settings, threads)
    if rows_at_once:
        objective.rows_at_once = lambda _: rows_at_once
    loss, _ = objective.accumulate(batch, np.arange(len(batch.candidates)), module.trained_layer(), penalty)
    return loss, {name: p.grad.numpy() for name, p in module.named_parameters() if p.grad is not None}


def assert_same_gradients(expected, actual):
    """To the golden cases' tolerance: float32 sums in another order."""
    assert actual[0] == pytest.approx(expected[0], abs=1e-5)
    assert expected[1]["query.weight"].any()
    for name, wanted in expected[1].items():
        np.testing.assert_allclose(
            actual[1][name], wanted, atol=1e-4 * np.abs(wanted).max() + 1e-9, rtol=0, err_msg=name
        )
