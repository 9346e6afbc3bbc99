"""Backpropagation through one query.

Nothing is stored per edge. At each step an entity reads one vector per neighbour, the gradient of that
neighbour's summed messages, and deals it out by delay to its own recent spikes. Inputs and traces are
derived again from the spike words, and an entity is left alone while no gradient can have reached it.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from grsnn.core.arrays import Array
from grsnn.simulate.kernels.neuron import apply_weights, delayed, gather, standardise
from grsnn.simulate.kernels.operands import BLOCK, aligned
from grsnn.simulate.kernels.simd import (
    KernelSizes,
    float_from_bits,
    fma,
    item,
    kernel,
    larger,
    load,
    magnitude,
    multiply,
    ones,
    part,
    prefetch,
    registers,
    store,
    to_float,
    total,
    truncate,
    where,
    zero,
)

SHARPNESS = 4.0  # of the sigmoid whose slope stands in for a spike's
LOOKAHEAD = 16  # edges or entities
TINY = 1e-18  # gradients below it become 0: their products would be denormal, which is slow


class Rules(NamedTuple):
    """The constants of the backward pass."""

    voltage_unit: np.float32  # real value of a stored voltage of 1
    trace: tuple[np.float32, np.float32]  # a spike of age i adds (trace[0] + i trace[1]) leak^i to the trace
    transposed: Array  # [2, receiver, lane]: W, and the self-connection's
    spike_cost: Array  # [entity]: the weight of a spike in the penalised total; empty without one


class Gradients(NamedTuple):
    """Laid out as in `Neurons`."""

    weight: Array
    self_weight: Array
    bias: Array
    norm: Array
    injection: Array
    delays: Array
    gains: Array


class Tape(NamedTuple):
    """One thread's working memory, besides a `Scratch`."""

    messages: Array  # [step parity, entity, lane]: gradients of the summed messages
    pending: Array  # [entity, slots - 1, lane]: what the spikes of the steps just before have been dealt
    own: Array  # [entity, lane]: the gradient that reaches a spike through the self-connection
    seat: Array  # [entity]: its first place among the scored entities, or -1
    last: Array  # [entity]: the last step at which its gradient can be other than 0
    queue: Array  # [entity]
    block: Array  # [3, BLOCK, lane]: gradients of drive, messages and own spikes


def new_tape(sizes: KernelSizes, entities: int) -> Tape:
    shapes = (2, entities), (entities, sizes.slots - 1), (entities,), (3, BLOCK)
    messages, pending, own, block = (aligned((*shape, sizes.lanes), np.float32) for shape in shapes)
    seat, last, queue = np.zeros((3, entities), np.int32)
    return Tape(messages, pending, own, seat, last, queue, block)


@part
def add_to(sizes: Any, array: Any, row: int, value: Any) -> None:
    store(array, row, load(sizes, array, row) + value)


@part
def _flushed(value: Any) -> Any:
    return where(magnitude(value) < TINY, 0, value)


@part
def _surrogate(excess: Any) -> Any:
    """4 sigmoid'(4 excess), from a polynomial for 2 to a power between -1/2 and 1/2."""
    power = larger(magnitude(excess) * (-SHARPNESS * 1.4426950408889634), -56)
    whole = truncate(power - 0.5)
    x = (power - to_float(whole)) * 0.6931471805599453
    series = fma(fma(fma(fma(fma(fma(x, 1 / 720, 1 / 120), x, 1 / 24), x, 1 / 6), x, 0.5), x, 1), x, 1)
    small = series * float_from_bits((whole + 127) << 23)
    return (small * SHARPNESS) / ((small + 1) * (small + 1))


@part
def _find_last_steps(links: Any, rules: Any, targets: Any, tape: Any, steps: int) -> None:
    """Search outwards from the scored entities: a hop takes at least one step."""
    everywhere, size = len(rules.spike_cost) > 0, 0
    for entity in range(len(tape.last)):
        tape.last[entity], tape.seat[entity] = steps - 1 if everywhere else -1, -1
    for entity in targets:
        if tape.last[entity] < 0:
            tape.last[entity], tape.queue[size] = steps - 1, entity
            size += 1
    head = 0
    while head < size < len(tape.last):
        entity, head = tape.queue[head], head + 1
        earlier = tape.last[entity] - 1
        if earlier < 0:
            break
        for edge in range(item(links.start, entity), item(links.start, entity + 1)):
            sender = item(links.source, edge)
            if tape.last[sender] < 0:
                tape.last[sender], tape.queue[size] = earlier, sender
                size += 1


@part
def _age(neurons: Any, count: Any, aged: Any, fired: Any) -> Any:
    decayed = count * neurons.leak
    return where(fired, decayed + 1, decayed), fma(aged, neurons.leak, decayed)


@part
def _from_targets(
    sizes: Any, neurons: Any, links: Any, rules: Any, spikes: Any, tape: Any, out: Any, entity: int, t: int
) -> Any:
    """The gradient that the edges out of `entity` give its spikes of step t. Adds to those of the edges."""
    first, pending = entity * spikes.shape[1] + sizes.slots, entity * (sizes.slots - 1)
    traces, dealt = registers(sizes), registers(sizes)
    count = aged = zero(sizes, tape.own)  # sums over past spikes of leak^age, and of age * leak^age
    for past in range(t + 1 - sizes.slots):
        count, aged = _age(neurons, count, aged, load(sizes, spikes, first + past))
    for delay in range(sizes.slots - 1, -1, -1):
        count, aged = _age(neurons, count, aged, load(sizes, spikes, first + t - delay))
        store(traces, delay, fma(count, rules.trace[0], aged * rules.trace[1]))
        store(
            dealt,
            delay,
            load(sizes, tape.pending, pending + delay) if delay < sizes.slots - 1 else zero(sizes, dealt),
        )
    messages, last_edge = t % 2 * len(tape.last), len(links.source) - 1
    for edge in range(item(links.start, entity), item(links.start, entity + 1)):
        prefetch(sizes, tape.messages, messages + item(links.source, min(edge + LOOKAHEAD, last_edge)))
        kind = item(links.reverse_type, item(links.type, edge))
        gradient = load(sizes, tape.messages, messages + item(links.source, edge))
        if len(neurons.gains):
            sent = delayed(sizes, neurons.masks, kind, spikes, first + t)
            add_to(sizes, out.gains, kind, where(sent, gradient, 0))
            gradient = gradient * load(sizes, neurons.gains, kind)
        trace = load(sizes, traces, 0)
        for delay in range(sizes.slots):
            mask, so_far = load(sizes, neurons.masks, kind * sizes.slots + delay), load(sizes, dealt, delay)
            store(dealt, delay, where(mask, so_far + gradient, so_far))
            trace = where(mask, load(sizes, traces, delay), trace)
        store(out.delays, kind, fma(gradient, trace, load(sizes, out.delays, kind)))
    for delay in range(1, sizes.slots):
        store(tape.pending, pending + delay - 1, load(sizes, dealt, delay))
    return load(sizes, dealt, 0)


@part
def _through_norm(sizes: Any, neurons: Any, scratch: Any, gradients: Any, count: int, out: Any) -> None:
    apply_weights(sizes, neurons, scratch, count)
    for row in range(count):
        standard, reciprocal = standardise(sizes, neurons, load(sizes, scratch.drive, row))
        gradient = load(sizes, gradients, row)
        add_to(sizes, out.norm, 0, gradient * standard)
        add_to(sizes, out.norm, 1, gradient)
        gradient = gradient * load(sizes, neurons.norm, 0)
        mean = total(gradient) / neurons.size + standard * (total(gradient * standard) / neurons.size)
        store(gradients, row, (gradient - mean) * reciprocal * load(sizes, neurons.norm, 2))


@part
def through_weights(
    sizes: Any,
    neurons: Any,
    links: Any,
    rules: Any,
    spikes: Any,
    scratch: Any,
    block: Any,
    out: Any,
    count: int,
    t: int,
) -> None:
    """Take the gradients of the drive from step t, in `block[0]`, on to W, b and the rest of `block`."""
    of_drive, of_messages, of_own = block[0], block[1], block[2]
    gather(sizes, neurons, links, spikes, scratch, count, t)
    if len(neurons.norm):
        _through_norm(sizes, neurons, scratch, of_drive, count, out)
    of_bias = zero(sizes, of_drive)
    for row in range(count):
        of_bias = of_bias + load(sizes, of_drive, row)
        store(of_messages, row, zero(sizes, of_drive))
    add_to(sizes, out.bias, 0, of_bias)
    multiply(sizes, out.weight, scratch.inputs, 1, sizes.lanes, of_drive, neurons.size, count)
    multiply(sizes, of_messages, of_drive, sizes.lanes, 1, rules.transposed[0], count, neurons.size)
    if len(neurons.self_weight):
        for row in range(count):
            store(of_own, row, zero(sizes, of_drive))
        multiply(sizes, out.self_weight, scratch.own, 1, sizes.lanes, of_drive, neurons.size, count)
        multiply(sizes, of_own, of_drive, sizes.lanes, 1, rules.transposed[1], count, neurons.size)


@part
def through_neuron(
    neurons: Any, voltage: Any, fired: Any, of_spikes: Any, of_current: Any, of_voltage: Any
) -> Any:
    """The gradients of a step's current and voltage, from those of its spikes and of the next step's."""
    carried = of_voltage * neurons.leak
    of_spikes = _flushed(of_spikes - voltage * carried)
    of_voltage = _flushed(fma(of_spikes, _surrogate(voltage - neurons.threshold), where(fired, 0, carried)))
    return fma(of_current, neurons.leak, of_voltage), of_voltage


@kernel
def backpropagate(
    sizes: Any,
    neurons: Any,
    links: Any,
    rules: Any,
    source: int,
    targets: Any,
    of_trains: Any,
    of_cost: float,
    spikes: Any,
    voltages: Any,
    scratch: Any,
    tape: Any,
    out: Any,
) -> None:
    """Add to `out` the gradients that follow from those of the `targets`' spikes and of the spike cost.

    `of_trains` is [target, step, lane], and is overwritten. `neurons` is in floats even where `spikes`
    and `voltages` came from integers: rounding is passed straight through.
    """
    entities, span = spikes.shape[:2]
    steps, nothing, state = span - sizes.slots, zero(sizes, tape.own), scratch.state
    _find_last_steps(links, rules, targets, tape, steps)
    for k in range(len(targets)):
        seat = tape.seat[targets[k]]
        if seat < 0:
            tape.seat[targets[k]] = k
        else:
            for t in range(steps):
                add_to(sizes, of_trains, seat * steps + t, load(sizes, of_trains, k * steps + t))
    for row in range(2 * entities):
        store(tape.messages, row, nothing)
    for t in range(steps - 1, -1, -1):
        count = 0
        for entity in range(entities):
            last = item(tape.last, entity)
            if last >= t:
                prefetch(sizes, voltages, t * entities + entity + LOOKAHEAD)
                for place in range(sizes.slots - 1):
                    prefetch(sizes, tape.pending, (entity + LOOKAHEAD // 4) * (sizes.slots - 1) + place)
                of_spikes = of_current = of_voltage = nothing
                if last == t:
                    for place in range(sizes.slots - 1):
                        store(tape.pending, entity * (sizes.slots - 1) + place, nothing)
                else:
                    of_current, of_voltage = (
                        load(sizes, state, 2 * entity),
                        load(sizes, state, 2 * entity + 1),
                    )
                    if len(neurons.self_weight):
                        of_spikes = load(sizes, tape.own, entity)
                if item(tape.seat, entity) >= 0:
                    of_spikes = of_spikes + load(sizes, of_trains, item(tape.seat, entity) * steps + t)
                if len(rules.spike_cost):
                    of_spikes = of_spikes + item(rules.spike_cost, entity) * of_cost
                if t < steps - 1:
                    of_spikes = of_spikes + _from_targets(
                        sizes, neurons, links, rules, spikes, tape, out, entity, t
                    )
                voltage = load(sizes, voltages, t * entities + entity) * rules.voltage_unit
                fired = load(sizes, spikes, entity * span + sizes.slots + t)
                of_current, of_voltage = through_neuron(
                    neurons, voltage, fired, of_spikes, of_current, of_voltage
                )
                store(state, 2 * entity, of_current)
                store(state, 2 * entity + 1, of_voltage)
                if entity == source:
                    add_to(sizes, out.injection, 0, of_voltage)
                if t:
                    store(tape.block, count, of_current)
                    scratch.rows[count] = entity
                    count += 1
            if count == BLOCK or (count and entity == entities - 1):
                through_weights(sizes, neurons, links, rules, spikes, scratch, tape.block, out, count, t - 1)
                for row in range(count):
                    into = scratch.rows[row]
                    store(tape.messages, (t - 1) % 2 * entities + into, load(sizes, tape.block, BLOCK + row))
                    if len(neurons.self_weight):
                        store(tape.own, into, load(sizes, tape.block, 2 * BLOCK + row))
                count = 0


@kernel
def spike_cost(sizes: Any, spikes: Any, costs: Any) -> float:
    """The number of spikes, with each entity's weighted by its cost."""
    span, cost = spikes.shape[1], 0.0
    for entity in range(len(costs)):
        count = 0
        for t in range(sizes.slots, span):
            count += ones(load(sizes, spikes, entity * span + t))
        cost += count * item(costs, entity)
    return cost
