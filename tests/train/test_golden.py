"""Both paths against the authors' code: spikes exactly, scores within 1e-5, gradients within 1e-4."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from golden import Golden

from grsnn.simulate.evaluation import pair_scores
from grsnn.simulate.module_engines import module_engine
from grsnn.train.objective import Objective
from grsnn.train.propagate.autograd import fast_trains
from grsnn.train.propagate.workspace import Workspace

CASES = [
    "delay",
    "delay_scaled_one_hop",
    "delay_loose_negatives",
    "long",
    "none",
    "weight",
    "plus",
    "homogeneous",
]
RUNS = [(case, path) for case in CASES for path in ("torch", "fast")] + [("plus_pna", "torch")]
pytestmark = pytest.mark.parametrize(("case", "path"), RUNS)


def test_spikes_and_scores(shared, case, path):
    golden = Golden(shared, case)
    engine = module_engine(golden.module, golden.graph, path)
    spikes, scores = zip(
        *engine.map(golden.queries, lambda trial: (trial.spikes(), trial.scores())), strict=True
    )
    assert golden["spikes"].any()
    np.testing.assert_array_equal(np.swapaxes(spikes, 2, 3), golden["spikes"])
    np.testing.assert_array_equal(golden.module.delay_table(), golden["delays"])
    if golden.graph.plain:
        pairs = np.indices(golden["scores"].shape).reshape(2, -1).T
        scores = pair_scores(engine, pairs)[0].reshape(golden["scores"].shape)
    np.testing.assert_allclose(scores, golden["scores"], atol=1e-5, rtol=0)


def test_training_spikes(shared, case, path):
    golden = Golden(shared, case)
    module, batch = golden.module, golden.batch
    kept = np.isin(np.arange(len(golden.graph.triples)), batch.edges.fact)
    np.testing.assert_array_equal(kept, golden["train_kept"])
    asked = batch.queries(np.arange(len(batch.candidates)), module.config.time_steps)
    sources, relations = asked.sources, asked.relations
    if path == "torch":
        spikes = module(batch.edges, torch.tensor(sources), torch.tensor(relations)).spikes
    else:
        queries = replace(asked, targets=np.tile(np.arange(batch.edges.entity_count), (len(sources), 1)))
        spikes = fast_trains(module, Workspace(module.config, 2), batch.edges, queries, None, None)[0]
    np.testing.assert_array_equal(spikes.detach().mT, golden["train_spikes"])


def test_loss_and_gradients(shared, case, path):
    golden = Golden(shared, case)
    objective = Objective(golden.module, golden.training, 2 if path == "fast" else None)
    rows = np.arange(len(golden.batch.candidates))
    queries = golden.batch.queries(rows, golden.module.config.time_steps)
    logits = objective.logits(golden.batch.edges, queries, None)[0].detach().view(len(rows), -1)
    np.testing.assert_allclose(logits, golden["train_logits"], atol=1e-5, rtol=0)
    loss, _ = objective.accumulate(golden.batch, rows)
    assert loss == pytest.approx(golden["train_loss"], abs=1e-5)
    for name, parameter in golden.module.named_parameters():
        expected = golden.gradients[name]
        assert expected.any()
        np.testing.assert_allclose(
            parameter.grad, expected, atol=1e-4 * np.abs(expected).max(), rtol=0, err_msg=name
        )
