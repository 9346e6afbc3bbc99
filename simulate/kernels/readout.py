"""From spike trains to features and scores. Equal trains get equal scores to the bit, so ties are real."""

from __future__ import annotations

from typing import Any, NamedTuple

from grsnn.core.arrays import Array
from grsnn.simulate.kernels.operands import BLOCK
from grsnn.simulate.kernels.simd import fma, kernel, larger, load, multiply, part, store, total, where, zero


class Perceptron(NamedTuple):
    """The scoring head under one query relation, with its hidden layer cut into two vectors."""

    size: int  # neurons in a population
    weight: Array  # [half, feature, lane]
    bias: Array  # [half, lane], with the query's share added
    output: Array  # [half, lane]
    offset: float


@part
def _feature(sizes: Any, spikes: Any, entity: int, weights: Any) -> Any:
    first = (entity + 1) * spikes.shape[1] - len(weights)
    sums = zero(sizes, weights)
    for t in range(len(weights)):
        sums = where(load(sizes, spikes, first + t), sums + weights[t], sums)
    return sums


@kernel
def features(sizes: Any, spikes: Any, entities: Any, weights: Any, out: Any) -> None:
    """out[k] = the sum over t of weights[t] * the spikes of entities[k] at step t."""
    for k in range(len(entities)):
        store(out, k, _feature(sizes, spikes, entities[k], weights))


@part
def _score_block(sizes: Any, head: Any, work: Any, out: Any) -> None:
    """The logits of the features in `work[2]`; the rest of `work` takes the hidden layer."""
    for half in range(2):
        for row in range((len(out) + 3) & ~3):
            store(work[half], row, load(sizes, head.bias, half))
        multiply(sizes, work[half], work[2], sizes.lanes, 1, head.weight[half], len(out), head.size)
    for row in range(len(out)):
        terms = larger(load(sizes, work, row), 0) * load(sizes, head.output, 0)
        terms = fma(larger(load(sizes, work, BLOCK + row), 0), load(sizes, head.output, 1), terms)
        out[row] = total(terms) + head.offset


@kernel
def score_features(sizes: Any, head: Any, inputs: Any, work: Any, out: Any) -> None:
    for first in range(0, len(out), BLOCK):
        for row in range(min(BLOCK, len(out) - first)):
            store(work[2], row, load(sizes, inputs, first + row))
        _score_block(sizes, head, work, out[first : first + BLOCK])


@kernel
def score_spikes(
    sizes: Any, head: Any, spikes: Any, entities: Any, weights: Any, work: Any, out: Any
) -> None:
    for first in range(0, len(out), BLOCK):
        for row in range(min(BLOCK, len(out) - first)):
            store(work[2], row, _feature(sizes, spikes, entities[first + row], weights))
        _score_block(sizes, head, work, out[first : first + BLOCK])
