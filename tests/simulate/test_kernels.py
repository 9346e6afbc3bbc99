"""The kernels against the plain path, beyond the golden cases."""

import numpy as np
import pytest
import torch
from gradients import TIMINGS_AND_BITS, assert_same_gradients, gradients
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import all_spikes, awkward_graph, changed, graph_of, lively_model, lowered, some_queries

from grsnn.compile.simulation import fast_engine
from grsnn.model.fixedpoint import Scale
from grsnn.simulate.module_engines import TorchEngine, float_engine
from grsnn.train.batches import Sampler
from grsnn.train.objective import Objective
from grsnn.train.settings import TrainingConfig

SEEDS = st.integers(0, 10**6)


@pytest.mark.parametrize(
    "options",
    [
        *({"neurons": n} for n in (1, 5, 31, 33, 64, 100, 128)),
        {"variant": "plus", "neurons": 7},
        {"variant": "weight", "neurons": 35},
        *TIMINGS_AND_BITS,
    ],
    ids=str,
)
def test_gradients_agree(options):
    model = lively_model(awkward_graph(1, 70, 90), **options)
    assert_same_gradients(gradients(model, None), gradients(model, 2))


@pytest.mark.parametrize("plain", [False, True])
def test_gradients_of_the_spike_penalty_agree(plain):
    model = lively_model(awkward_graph(2, plain=plain))
    penalised = gradients(model, None, penalty=3.0)
    assert penalised[0] > gradients(model, None)[0]
    assert_same_gradients(penalised, gradients(model, 2, penalty=3.0))


def test_a_graph_left_without_edges():
    model = lively_model(graph_of([(0, 0, 1)], 3))
    assert_same_gradients(gradients(model, None), gradients(model, 1))


@pytest.mark.parametrize("threads", [None, 2])
def test_smaller_chunks_give_the_same_gradients(threads):
    model = lively_model(awkward_graph(3))
    assert_same_gradients(gradients(model, threads), gradients(model, threads, rows_at_once=2))


@settings(max_examples=40)
@given(
    seed=SEEDS,
    variant=st.sampled_from(["delay", "none", "weight"]),
    bits=st.integers(2, 8),
    n=st.integers(1, 40),
)
def test_integer_kernels_equal_the_quantised_mode(seed, variant, bits, n):
    model = lively_model(awkward_graph(seed), seed, variant=variant, neurons=n)
    network, queries = lowered(model, bits=bits), some_queries(model.data.graph, seed)
    plain = all_spikes(TorchEngine(model.module(), network.graph, network.layer), queries)
    np.testing.assert_array_equal(all_spikes(fast_engine(network), queries), plain)


@settings(max_examples=40)
@given(
    seed=SEEDS,
    variant=st.sampled_from(["delay", "weight", "plus"]),
    integer=st.booleans(),
    plain=st.booleans(),
)
def test_incremental_inference_is_exact(seed, variant, integer, plain):
    model = lively_model(awkward_graph(seed, 90, 70, plain=plain), seed, variant=variant)
    graph, outcomes = model.data.graph, []
    for incremental in (False, True):
        engine = (
            fast_engine(lowered(model), 1)
            if integer and variant != "plus"
            else float_engine(model.module(), graph, 1)
        )
        engine.incremental = incremental
        outcomes.append(
            engine.map(some_queries(graph, seed, 10), lambda t: (t.spikes(), t.scores(), t.spike_count))
        )
    for full, incremental in zip(*outcomes, strict=True):
        assert full[2] == full[0].sum() > 0
        np.testing.assert_equal(incremental, full)


def test_incremental_inference_gives_way_where_every_entity_changes(monkeypatch):
    from grsnn.train import incremental

    calls, resimulate = [], incremental.resimulate
    monkeypatch.setattr(incremental, "resimulate", lambda *a: calls.append(1) or resimulate(*a))
    for facts, fewer in ((4000, True), (0, False)):
        graph = graph_of([(0, 0, 1), *np.random.default_rng(0).integers((200, 1, 200), size=(facts, 3))], 200)
        calls.clear()
        float_engine(lively_model(graph).module(), graph, 1).map(
            some_queries(graph, 0, 40, 1), lambda trial: None
        )
        assert (len(calls) < 40) == fewer


@pytest.mark.parametrize("sign", [1, -1])
def test_overflows_are_counted_as_with_unbounded_integers(sign):
    hub = graph_of([(0, 0, other) for other in range(1, 400)])
    model = changed(lively_model(hub, neurons=1, variant="none"), linear__weight=sign * 1.0, linear__bias=3.0)
    network, queries = lowered(model, scale=Scale(8, 1, 512)), np.array([[1, 0]] * 4)
    fast, plain = fast_engine(network), TorchEngine(model.module(), hub, network.layer)
    spikes = all_spikes(fast, queries)
    np.testing.assert_array_equal(spikes, all_spikes(plain, queries))
    assert fast.range_usage == plain.range_usage

    layer, current, voltage, counts = network.layer, 0, 0, {"input": 0, "current": 0, "voltage": 0}
    for t in range(1, 10):  # the hub, in Python's own integers
        arriving = int(spikes[0, 1:, t - 1].sum()) * int(layer.weight[0, 0]) * 2 + int(layer.bias[0])
        current = int(current * layer.decay / 4096) + arriving * 64
        counts["input"] += not -(2**15) <= arriving < 2**15
        counts["current"] += not -(2**23) < current <= 2**23
        current += 2**24 * ((current <= -(2**23)) - (current > 2**23))
        voltage = int(voltage * layer.decay / 4096) + current
        counts["voltage"] += abs(voltage) >= 2**23
        voltage = max(1 - 2**23, min(voltage, 2**23 - 1))
        assert spikes[0, 0, t, 0] == (voltage > 512 * 64)
        voltage *= voltage <= 512 * 64
    assert counts["input"] and counts["current"]
    assert fast.range_usage.overflows() == {kind: 4 * count for kind, count in counts.items()}


def test_our_neuron_equals_slayers():
    """SLAYER's CUBA neuron has no bias input, so the source's spikes are given to it as input."""
    from grsnn.model.heads import slayer

    model = changed(
        lively_model(graph_of([(0, 0, 1)]), 3, neurons=32, variant="none", time_steps=40), linear__bias=0.0
    )
    network = lowered(model, scale=Scale(8, 1, 256))
    layer, spikes = network.layer, all_spikes(fast_engine(network), [(0, 0)])[0]
    arriving = np.vstack([np.zeros(32), spikes[0, :-1] @ layer.weight.T * 2])
    lost = 1 - layer.decay / 4096
    neuron = slayer().neuron.cuba.Neuron(threshold=256 / 64, current_decay=lost, voltage_decay=lost)
    theirs = neuron(torch.tensor(arriving.T[None] / 64, dtype=torch.float32))[0].T
    assert 0 < spikes[1].mean() < 1
    np.testing.assert_array_equal(theirs, spikes[1])


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a GPU")
@pytest.mark.parametrize("options", [{}, {"weight_bits": 4}, {"variant": "plus-pna"}], ids=str)
def test_cuda_agrees_with_the_cpu(options):
    model, settings = lively_model(awkward_graph(1), **options), TrainingConfig(batch_size=5, negatives=4)
    module, batch = model.module().cuda(), Sampler(model.data.graph, settings).batch(0)
    loss, _ = Objective(module, settings, None).accumulate(batch, np.arange(5), module.trained_layer())
    assert_same_gradients(
        gradients(model, None), (loss, {n: p.grad.cpu().numpy() for n, p in module.named_parameters()})
    )
