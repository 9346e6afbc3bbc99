"""The softmax over all entities, which training estimates from drawn rivals."""

import numpy as np
import pytest
import torch
from gradients import assert_same_gradients, gradients
from samples import awkward_graph, graph_of, lively_model

from grsnn.core.limits import ENTITIES
from grsnn.core.ranking import KnownAnswers
from grsnn.train.batches import Queries, Sampler
from grsnn.train.settings import TrainingConfig


def over_all_entities(model):
    """The loss and gradients of the first batch, with nothing drawn."""
    graph, module = model.data.graph, model.module()
    batch = Sampler(graph, TrainingConfig(batch_size=5, loss="softmax")).batch(0)
    asked, facts = batch.queries(np.arange(5), model.config.time_steps), KnownAnswers(graph, graph.triples)
    relations, answers = torch.tensor(asked.relations), torch.tensor(asked.targets[:, 0])
    logits = module.score(module(batch.edges, torch.tensor(asked.sources), relations).spikes, relations)
    masked = np.zeros(logits.shape, bool)
    for row, query in enumerate(zip(asked.sources, asked.relations, strict=True)):
        masked[row, facts.of(*query)] = True
    masked[np.arange(5), answers] = False
    loss = torch.nn.functional.cross_entropy(logits.masked_fill(torch.tensor(masked), -np.inf), answers)
    loss.backward()
    return loss.item(), {name: p.grad.numpy() for name, p in module.named_parameters()}


def test_many_rivals_give_the_cross_entropy_over_all_entities():
    model = lively_model(awkward_graph(1))
    exact, drawn = over_all_entities(model), gradients(model, 1, loss="softmax", negatives=20_000)
    assert drawn[0] == pytest.approx(exact[0], abs=1e-3)
    for name in ("linear.weight", "delay_map.weight", "head.hidden.weight"):
        assert np.linalg.norm(drawn[1][name] - exact[1][name]) < 0.01 * np.linalg.norm(exact[1][name])


@pytest.mark.parametrize("options", [{}, {"weight_bits": 4}, {"head": "spiking"}], ids=str)
@pytest.mark.parametrize("sample", [None, ENTITIES])
def test_the_kernels_agree_with_the_plain_path(options, sample):
    model = lively_model(awkward_graph(1), **options)
    plain, fast = (
        gradients(model, None, loss="softmax"),
        gradients(model, 2, loss="softmax", gradient_sample=sample),
    )
    for found in (plain, fast):  # a softmax ignores what is added to every score
        for name in ("head.output.bias", "head.offset"):
            assert found[1].pop(name, 0) == pytest.approx(0, abs=1e-6)
    assert_same_gradients(plain, fast)


@pytest.mark.parametrize("uniform", [0.0, 0.5, np.nextafter(1, 0)])
def test_rivals_are_never_answers_and_mostly_score_high(uniform):
    graph = graph_of([(0, 0, 0), (0, 0, 1), (0, 0, 99)], 100)
    first, targets = np.zeros(1, np.int64), np.ones((1, 41), np.int64)
    queries = Queries(first, first, targets, np.full((1, 1, 2), uniform), KnownAnswers(graph, graph.triples))
    queries.aim(0, lambda: np.float32([900, 900, 500, *[-500] * 96, 900]))
    rivals = targets[0, 1:]
    assert targets[0, 0] == 1
    assert not np.isin(rivals, [0, 1, 99]).any()
    assert 30 <= (rivals == 2).sum() <= 31
    assert np.exp(-queries.log_counts).sum() == pytest.approx(97, abs=10)


def test_a_query_that_everything_answers_costs_nothing():
    model = lively_model(graph_of([(0, 0, 0), (0, 0, 1), (1, 0, 0), (1, 0, 1)]))
    loss, found = gradients(model, 1, loss="softmax")
    assert loss == pytest.approx(0, abs=1e-9)
    assert all(np.abs(value).max() < 1e-9 for value in found.values())
