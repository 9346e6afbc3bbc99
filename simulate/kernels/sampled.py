"""Backpropagation through a sample of the network, at a cost set by degrees, not by the number of entities.

At each step a fixed number of entities pass their gradient on, and a hub passes it along only some of its
edges. What is drawn is divided by its chance, so the mean over draws is the exact gradient. An entity's
chance grows with its gradient and with the root of its degree; the edges from the source and its
neighbours, which carry the query, are always taken.

Only spikes are kept from the forward pass. An entity's voltages are derived from them again when a gradient
first reaches it.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from grsnn.core.arrays import Array
from grsnn.simulate.kernels.backward import add_to, through_neuron, through_weights
from grsnn.simulate.kernels.neuron import advance, as_floats, delayed, drive
from grsnn.simulate.kernels.operands import BLOCK, aligned
from grsnn.simulate.kernels.simd import (
    KernelSizes,
    fma,
    item,
    kernel,
    load,
    magnitude,
    part,
    store,
    total,
    where,
    zero,
)

EDGES_PER_DRAW = 12
_STRIDE = 0.6180339887498949  # spreads one uniform number into many


class Trail(NamedTuple):
    """One thread's record of the entities that a gradient has reached, each at a *place*, in that order."""

    place: Array  # [entity]: its place, or -1
    entity: Array  # [place]
    voltages: Array  # [place, step, lane]
    dealt: Array  # [place, step, lane]: gradients of its spikes
    state: Array  # [place, 2, lane]: gradients of its current and voltage
    weight: Array  # [place]: what its chance is in proportion to
    near: Array  # [entity]: whether its edges are always taken
    draws: Array  # [BLOCK]: how many draws each entity in hand stands for
    block: Array  # [3, BLOCK, lane]: gradients of drive, messages and own spikes


def new_trail(sizes: KernelSizes, entities: int, steps: int) -> Trail:
    shapes = (entities, steps), (entities, steps), (entities, 2), (3, BLOCK)
    voltages, dealt, state, block = (aligned((*shape, sizes.lanes), np.float32) for shape in shapes)
    place, entity = np.full((2, entities), -1, np.int32)
    weight, near = np.zeros(entities), np.zeros(entities, np.uint8)
    return Trail(place, entity, voltages, dealt, state, weight, near, np.zeros(BLOCK), block)


@part
def _reach(sizes: Any, trail: Any, entity: int, reached: int, t: int) -> tuple[int, int]:
    """The place of `entity`, which is cleared up to step t if it is new, and the number of places."""
    place = item(trail.place, entity)
    if place >= 0:
        return place, reached
    trail.place[entity], trail.entity[reached] = reached, entity
    for past in range(t + 1):
        store(trail.dealt, reached * trail.dealt.shape[1] + past, zero(sizes, trail.dealt))
    for row in range(2):
        store(trail.state, 2 * reached + row, zero(sizes, trail.state))
    return reached, reached + 1


@kernel
def _replay(
    sizes: Any,
    neurons: Any,
    links: Any,
    source: int,
    spikes: Any,
    scratch: Any,
    entities: Any,
    t: int,
    out: Any,
) -> None:
    """The voltages [entity, step] up to step t of at most BLOCK `entities`."""
    state, nothing = scratch.state, zero(sizes, scratch.state)
    for row in range(len(entities)):
        scratch.rows[row] = entities[row]
    for past in range(t + 1):
        if past:
            drive(sizes, neurons, links, spikes, scratch, len(entities), past - 1)
        for row in range(len(entities)):
            current = voltage = synaptic = nothing
            if past:
                current, voltage = load(sizes, state, 2 * row), load(sizes, state, 2 * row + 1)
                synaptic = load(sizes, scratch.drive, row)
            injection = load(sizes, neurons.injection, 0) if entities[row] == source else nothing
            current, voltage, fired = advance(
                sizes, neurons, current, voltage, synaptic, injection, scratch.peaks
            )
            store(state, 2 * row, current)
            store(state, 2 * row + 1, where(fired, 0, voltage))
            store(out, row * out.shape[1] + past, as_floats(sizes, neurons, voltage))


@part
def _along_edge(
    sizes: Any,
    neurons: Any,
    rules: Any,
    spikes: Any,
    trail: Any,
    out: Any,
    place: int,
    kind: int,
    gradient: Any,
    t: int,
) -> None:
    """Take the gradient of the message of step t, on an edge of this type, to its sender at `place`."""
    newest = item(trail.entity, place) * spikes.shape[1] + sizes.slots + t
    if len(neurons.gains):
        add_to(
            sizes, out.gains, kind, where(delayed(sizes, neurons.masks, kind, spikes, newest), gradient, 0)
        )
        gradient = gradient * load(sizes, neurons.gains, kind)
    trace, decay = zero(sizes, trail.dealt), np.float32(1)
    for age in range(t + 1):
        weight = (rules.trace[0] + np.float32(age) * rules.trace[1]) * decay
        trace = where(delayed(sizes, neurons.masks, kind, spikes, newest - age), trace + weight, trace)
        decay *= neurons.leak
    store(out.delays, kind, fma(gradient, trace, load(sizes, out.delays, kind)))
    for delay in range(min(sizes.slots, t + 1)):
        share = where(load(sizes, neurons.masks, kind * sizes.slots + delay), gradient, 0)
        add_to(sizes, trail.dealt, place * trail.dealt.shape[1] + t - delay, share)


@part
def _pass_on(
    sizes: Any,
    neurons: Any,
    links: Any,
    rules: Any,
    spikes: Any,
    trail: Any,
    out: Any,
    entity: int,
    row: int,
    offset: float,
    reached: int,
    t: int,
) -> int:
    """Deal a `row` of `trail.block` to evenly spaced senders of `entity`. Gives the number of places."""
    if len(neurons.self_weight):
        own = load(sizes, trail.block, 2 * BLOCK + row)
        add_to(sizes, trail.dealt, item(trail.place, entity) * trail.dealt.shape[1] + t, own)
    start, stop = item(links.start, entity), item(links.start, entity + 1)
    stride = 1 + int((stop - start) / (EDGES_PER_DRAW * trail.draws[row]))
    gradient, due = load(sizes, trail.block, BLOCK + row), start + int(offset * stride)
    for edge in range(start, stop):
        sender, factor = item(links.source, edge), 0
        if edge == due:
            factor, due = stride, due + stride
        if item(trail.near, sender):
            factor = 1
        if factor:
            place, reached = _reach(sizes, trail, sender, reached, t)
            kind = item(links.type, edge)
            _along_edge(sizes, neurons, rules, spikes, trail, out, place, kind, gradient * factor, t)
    return reached


@part
def _mark_near(links: Any, trail: Any, source: int, most: int, mark: int) -> None:
    """Mark the source, and its neighbours unless there are more than `most`."""
    start, stop = item(links.start, source), item(links.start, source + 1)
    trail.near[source] = mark
    for edge in range(start, stop if stop - start <= most else start):
        trail.near[item(links.source, edge)] = mark


@kernel
def backpropagate_sample(
    sizes: Any,
    neurons: Any,
    simulated: Any,
    links: Any,
    rules: Any,
    source: int,
    targets: Any,
    of_trains: Any,
    spikes: Any,
    sample: int,
    uniform: Any,
    scratch: Any,
    replaying: Any,
    trail: Any,
    out: Any,
) -> None:
    """`backpropagate`, with `sample` draws at each step, decided by the numbers `uniform` [step, 2].

    `simulated` are the neurons that gave `spikes`, and `replaying` is a scratch in their arithmetic.
    """
    span, steps, state = spikes.shape[1], trail.dealt.shape[1], trail.state
    reached = replayed = 0
    _mark_near(links, trail, source, sample, 1)
    for k in range(len(targets)):
        place, reached = _reach(sizes, trail, targets[k], reached, steps - 1)
        for t in range(steps):
            add_to(sizes, trail.dealt, place * steps + t, load(sizes, of_trains, k * steps + t))
    for t in range(steps - 1, -1, -1):
        for first in range(replayed, reached, BLOCK):
            entities = trail.entity[first : min(first + BLOCK, reached)]
            _replay(sizes, simulated, links, source, spikes, replaying, entities, t, trail.voltages[first:])
        replayed, mass = reached, 0.0
        for place in range(replayed):
            entity = item(trail.entity, place)
            of_current, of_voltage = through_neuron(
                neurons,
                load(sizes, trail.voltages, place * steps + t) * rules.voltage_unit,
                load(sizes, spikes, entity * span + sizes.slots + t),
                load(sizes, trail.dealt, place * steps + t),
                load(sizes, state, 2 * place),
                load(sizes, state, 2 * place + 1),
            )
            store(state, 2 * place, of_current)
            store(state, 2 * place + 1, of_voltage)
            if entity == source:
                add_to(sizes, out.injection, 0, of_voltage)
            degree = item(links.start, entity + 1) - item(links.start, entity)
            trail.weight[place] = total(magnitude(of_current)) * math.sqrt(1 + degree)
            mass += trail.weight[place]
        if not t or not mass:
            continue
        position, offset, count = uniform[t, 0], uniform[t, 1], 0
        for place in range(replayed):
            draws = trail.weight[place] * (sample / mass)
            chance = min(draws, 1.0)
            position += chance
            if position >= 1:
                position -= 1
                store(trail.block, count, load(sizes, state, 2 * place) * (1 / chance))
                scratch.rows[count], trail.draws[count] = trail.entity[place], max(draws, 1.0)
                count += 1
            if count < BLOCK and place < replayed - 1:
                continue
            through_weights(sizes, neurons, links, rules, spikes, scratch, trail.block, out, count, t - 1)
            for row in range(count):
                offset = (offset + _STRIDE) % 1
                reached = _pass_on(
                    sizes,
                    neurons,
                    links,
                    rules,
                    spikes,
                    trail,
                    out,
                    scratch.rows[row],
                    row,
                    offset,
                    reached,
                    t - 1,
                )
            count = 0
    _mark_near(links, trail, source, sample, 0)
    for place in range(reached):
        trail.place[trail.entity[place]] = -1
