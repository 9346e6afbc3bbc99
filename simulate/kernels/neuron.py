"""One step of a population: its synaptic input, then its current, voltage and spikes."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.core import types
from numba.extending import overload

from grsnn.model.fixedpoint import DECAY_BITS, INPUT_MAX, STATE_LIMIT, STATE_SHIFT
from grsnn.simulate.kernels.simd import (
    fma,
    item,
    larger,
    load,
    lowest,
    magnitude,
    multiply,
    ones,
    part,
    prefetch,
    smaller,
    store,
    to_float,
    total,
    where,
    zero,
)

LOOKAHEAD = 32  # edges
NORM_EPSILON = 1e-5


def _by_arithmetic(on_floats: Any, on_integers: Any) -> Callable[..., Any]:
    """A function of (sizes, neurons, ...) that is one or the other, by the type of the neurons' numbers."""

    def either(sizes: Any, neurons: Any, *rest: Any) -> Any:
        raise TypeError("for use inside kernels only")

    def choose(sizes: Any, neurons: Any, *rest: Any) -> Any:
        chosen = on_floats if neurons[neurons.fields.index("leak")] == types.float32 else on_integers
        return lambda sizes, neurons, *rest: chosen(sizes, neurons, *rest)

    overload(either, jit_options={"_nrt": False, "forceinline": True}, strict=False)(choose)
    return either


@part
def delayed(sizes: Any, masks: Any, kind: int, spikes: Any, newest: int) -> Any:
    """The word that an edge of this type delivers: each sender's spike from its delay before row `newest`."""
    word = zero(sizes, spikes)
    for delay in range(sizes.slots):
        word = word | (load(sizes, spikes, newest - delay) & load(sizes, masks, kind * sizes.slots + delay))
    return word


@part
def message(sizes: Any, masks: Any, links: Any, spikes: Any, edge: int, t: int) -> Any:
    """The word that `edge` delivers for step t + 1."""
    later = item(links.source, min(edge + LOOKAHEAD, len(links.source) - 1))
    prefetch(sizes, spikes, later * spikes.shape[1] + sizes.slots // 2 + 1 + t)
    newest = item(links.source, edge) * spikes.shape[1] + sizes.slots + t
    return delayed(sizes, masks, item(links.type, edge), spikes, newest)


@part
def gather(sizes: Any, neurons: Any, links: Any, spikes: Any, scratch: Any, count: int, t: int) -> None:
    """Sum the messages of step t into `scratch.inputs`, for the first `count` of `scratch.rows`."""
    for row in range(count):
        entity = scratch.rows[row]
        first, last = item(links.start, entity), item(links.start, entity + 1)
        sums = zero(sizes, scratch.inputs)
        if len(neurons.gains):
            for edge in range(first, last):
                gain = load(sizes, neurons.gains, item(links.type, edge))
                sums = where(message(sizes, neurons.masks, links, spikes, edge, t), sums + gain, sums)
        else:
            for edge in range(first, last):
                sums = where(message(sizes, neurons.masks, links, spikes, edge, t), sums + 1, sums)
        store(scratch.inputs, row, sums)
        if len(neurons.self_weight):
            fired = load(sizes, spikes, entity * spikes.shape[1] + sizes.slots + t)
            store(scratch.own, row, where(fired, 1, zero(sizes, scratch.own)))


@part
def apply_weights(sizes: Any, neurons: Any, scratch: Any, count: int) -> None:
    """`scratch.drive` = W `scratch.inputs` + b."""
    for row in range((count + 3) & ~3):
        store(scratch.drive, row, load(sizes, neurons.bias, 0))
    multiply(sizes, scratch.drive, scratch.inputs, sizes.lanes, 1, neurons.weight, count, neurons.size)
    if len(neurons.self_weight):
        multiply(sizes, scratch.drive, scratch.own, sizes.lanes, 1, neurons.self_weight, count, neurons.size)


@part
def standardise(sizes: Any, neurons: Any, value: Any) -> Any:
    """Layer norm before its gain and offset, and the reciprocal of the deviation."""
    centred = (value - total(value) / neurons.size) * load(sizes, neurons.norm, 2)
    reciprocal = np.float32(1 / math.sqrt(total(centred * centred) / neurons.size + NORM_EPSILON))
    return centred * reciprocal, reciprocal


@part
def _drive_floats(
    sizes: Any, neurons: Any, links: Any, spikes: Any, scratch: Any, count: int, t: int
) -> None:
    gather(sizes, neurons, links, spikes, scratch, count, t)
    apply_weights(sizes, neurons, scratch, count)
    if len(neurons.norm):
        for row in range(count):
            standard, _ = standardise(sizes, neurons, load(sizes, scratch.drive, row))
            store(
                scratch.drive, row, fma(standard, load(sizes, neurons.norm, 0), load(sizes, neurons.norm, 1))
            )


@part
def _drive_integers(
    sizes: Any, neurons: Any, links: Any, spikes: Any, scratch: Any, count: int, t: int
) -> None:
    if not len(neurons.gains):
        gather(sizes, neurons, links, spikes, scratch, count, t)
        apply_weights(sizes, neurons, scratch, count)
        return
    for row in range(count):  # each edge type has weights of its own, so spikes cannot be counted first
        entity = scratch.rows[row]
        sums = load(sizes, neurons.bias, 0)
        for edge in range(item(links.start, entity), item(links.start, entity + 1)):
            word = message(sizes, neurons.masks, links, spikes, edge, t)
            for _ in range(ones(word)):
                sender, word = lowest(word)
                sums = sums + load(sizes, neurons.gains, item(links.type, edge) * neurons.size + sender)
        store(scratch.drive, row, sums)


@part
def _advance_floats(
    sizes: Any, neurons: Any, current: Any, voltage: Any, drive: Any, injection: Any, peaks: Any
) -> Any:
    current = fma(current, neurons.leak, drive)
    voltage = fma(voltage, neurons.leak, current) + injection
    return current, voltage, voltage >= neurons.threshold


@part
def _decay(value: Any, kept: int) -> Any:
    """Keep `kept` 4096ths, truncating towards zero. Two halves keep the product within 32 bits."""
    size = magnitude(value)
    size = (size >> DECAY_BITS) * kept + (((size & ((1 << DECAY_BITS) - 1)) * kept) >> DECAY_BITS)
    return where(value < 0, 0 - size, size)


@part
def _tally(sizes: Any, peaks: Any, row: int, word: Any) -> None:
    counts = load(sizes, peaks, row)
    store(peaks, row, where(word, counts + 1, counts))


@part
def _advance_integers(
    sizes: Any, neurons: Any, current: Any, voltage: Any, drive: Any, injection: Any, peaks: Any
) -> Any:
    raw = _decay(current, neurons.leak) + (drive << STATE_SHIFT)
    above, below = raw > STATE_LIMIT, raw <= -STATE_LIMIT
    current = where(above, raw - 2 * STATE_LIMIT, where(below, raw + 2 * STATE_LIMIT, raw))
    unclipped = _decay(voltage, neurons.leak) + current + injection
    voltage = smaller(larger(unclipped, 1 - STATE_LIMIT), STATE_LIMIT - 1)
    store(peaks, 0, larger(load(sizes, peaks, 0), magnitude(drive)))
    store(peaks, 1, larger(load(sizes, peaks, 1), magnitude(raw)))
    wide, saturated = (drive > INPUT_MAX) | (drive < -INPUT_MAX - 1), magnitude(unclipped) >= STATE_LIMIT
    if ones(wide | above | below | saturated):
        _tally(sizes, peaks, 2, wide)
        _tally(sizes, peaks, 3, above | below)
        _tally(sizes, peaks, 4, saturated)
    return current, voltage, voltage > neurons.threshold


@part
def _same(sizes: Any, neurons: Any, voltage: Any) -> Any:
    return voltage


@part
def _converted(sizes: Any, neurons: Any, voltage: Any) -> Any:
    return to_float(voltage)


# drive(sizes, neurons, links, spikes, scratch, count, t): the input that the spikes up to step t give the
# first `count` of `scratch.rows`, in `scratch.drive`.
drive = _by_arithmetic(_drive_floats, _drive_integers)
# advance(sizes, neurons, current, voltage, drive, injection, peaks): the next current, the voltage before
# its reset, and the spikes.
advance = _by_arithmetic(_advance_floats, _advance_integers)
as_floats = _by_arithmetic(_same, _converted)
