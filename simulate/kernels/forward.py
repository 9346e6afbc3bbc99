"""The simulation of one query: in full, or only where it differs from a run without a source."""

from __future__ import annotations

from typing import Any

from grsnn.simulate.kernels.neuron import advance, as_floats, drive
from grsnn.simulate.kernels.operands import BLOCK
from grsnn.simulate.kernels.simd import item, kernel, load, ones, part, store, stream, where, zero


@part
def _step(sizes: Any, neurons: Any, scratch: Any, entity: int, driven: bool, synaptic: Any) -> Any:
    """Advance one population, and give its voltage before the reset and its spikes."""
    state = scratch.state
    injection = load(sizes, neurons.injection, 0) if driven else zero(sizes, state)
    current, voltage = load(sizes, state, 2 * entity), load(sizes, state, 2 * entity + 1)
    current, voltage, fired = advance(sizes, neurons, current, voltage, synaptic, injection, scratch.peaks)
    store(state, 2 * entity, current)
    store(state, 2 * entity + 1, where(fired, 0, voltage))
    return voltage, fired


@part
def _rest(sizes: Any, state: Any, entity: int) -> None:
    store(state, 2 * entity, zero(sizes, state))
    store(state, 2 * entity + 1, zero(sizes, state))


@kernel
def simulate(
    sizes: Any, neurons: Any, links: Any, source: int, scratch: Any, spikes: Any, voltages: Any, drives: Any
) -> int:
    """Fill `spikes` for the query from `source` (-1: none), and count them.

    Unless empty, `voltages` [step, entity] gets each voltage before its reset, for the backward pass, and
    `drives` [entity, step] each synaptic input, for `resimulate`.
    """
    entities, span = spikes.shape[:2]
    steps, count = span - sizes.slots, 0
    for t in range(steps):
        for first in range(0, entities, BLOCK):
            size = min(BLOCK, entities - first)
            for row in range(size):
                scratch.rows[row] = first + row
            if t:
                drive(sizes, neurons, links, spikes, scratch, size, t - 1)
            for row in range(size):
                entity = first + row
                if not t:
                    _rest(sizes, scratch.state, entity)
                synaptic = load(sizes, scratch.drive, row) if t else zero(sizes, scratch.drive)
                voltage, fired = _step(sizes, neurons, scratch, entity, entity == source, synaptic)
                store(spikes, entity * span + sizes.slots + t, fired)
                count += ones(fired)
                if len(voltages):
                    stream(voltages, t * entities + entity, as_floats(sizes, neurons, voltage))
                if len(drives):
                    store(drives, entity * steps + t, synaptic)
    return count


@kernel
def resimulate(
    sizes: Any,
    neurons: Any,
    links: Any,
    complete: Any,
    source: int,
    scratch: Any,
    spikes: Any,
    background: Any,
    drives: Any,
    touched: Any,
    marks: Any,
    touched_before: int,
) -> tuple[int, int, int]:
    """Turn `spikes` from the `background` into the query's, with exactly the result of `simulate`.

    An entity is simulated from the step when a changed spike first reaches it, and gathers its input only
    at the steps when one does. `marks` [entity, step] holds those steps, and in two more columns whether
    the entity is in the list `touched`, and whether its spikes changed. What the last call left in the
    first `touched_before` entities is undone first.

    An entity's targets are found by reversing its edges in `complete`, which may be more than `links`.

    Returns the number of touched entities, the change in the spike count, and the edges visited.
    """
    span = spikes.shape[1]
    steps = span - sizes.slots
    listed, changed = steps, steps + 1
    for entity in touched[:touched_before]:
        for t in range(sizes.slots, span):
            store(spikes, entity * span + t, load(sizes, background, entity * span + t))
        for t in range(steps + 2):
            marks[entity, t] = 0
    touched[0], marks[source, listed] = source, 1
    _rest(sizes, scratch.state, source)
    size, gained, visited = 1, 0, 0
    for t in range(steps):
        known = size  # entities listed during this step have been brought up to its end
        for first in range(0, known, BLOCK):
            last, count = min(first + BLOCK, known), 0
            for entity in touched[first:last]:
                scratch.rows[count] = entity
                count += marks[entity, t]
                visited += marks[entity, t] * (item(links.start, entity + 1) - item(links.start, entity))
            drive(sizes, neurons, links, spikes, scratch, count, t - 1)
            row = 0
            for entity in touched[first:last]:
                if marks[entity, t]:
                    synaptic, row = load(sizes, scratch.drive, row), row + 1
                else:
                    synaptic = load(sizes, drives, entity * steps + t)
                _, fired = _step(sizes, neurons, scratch, entity, entity == source, synaptic)
                before = load(sizes, spikes, entity * span + sizes.slots + t)
                difference = fired ^ before
                if not ones(difference):
                    continue
                store(spikes, entity * span + sizes.slots + t, fired)
                gained += ones(fired) - ones(before)
                marks[entity, changed] = 1
                if t + 1 == steps:
                    continue
                if len(neurons.self_weight):
                    marks[entity, t + 1] = 1
                for edge in range(item(complete.start, entity), item(complete.start, entity + 1)):
                    target, reached = item(complete.source, edge), False
                    masks = item(complete.reverse_type, item(complete.type, edge)) * sizes.slots
                    for delay in range(min(sizes.slots, steps - t - 1)):
                        arrives = ones(difference & load(sizes, neurons.masks, masks + delay)) > 0
                        marks[target, t + 1 + delay] |= arrives
                        reached |= arrives
                    visited += 1
                    if reached and not marks[target, listed]:
                        touched[size], marks[target, listed] = target, 1
                        size += 1
                        _rest(sizes, scratch.state, target)
                        for past in range(1, t + 1):
                            _step(
                                sizes,
                                neurons,
                                scratch,
                                target,
                                False,
                                load(sizes, drives, target * steps + past),
                            )
    return size, gained, visited


@kernel
def synaptic_input(sizes: Any, neurons: Any, links: Any, spikes: Any, scratch: Any, t: int, out: Any) -> None:
    """The input [entity, lane] that the spikes up to step t give every population at step t + 1."""
    for first in range(0, len(out), BLOCK):
        size = min(BLOCK, len(out) - first)
        for row in range(size):
            scratch.rows[row] = first + row
        drive(sizes, neurons, links, spikes, scratch, size, t)
        for row in range(size):
            store(out, first + row, load(sizes, scratch.drive, row))
