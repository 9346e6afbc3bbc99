"""What the kernels read and write, padded to whole vectors. Padding lanes never fire."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from grsnn.core.arrays import Array
from grsnn.core.graph import Edges
from grsnn.model.fixedpoint import STATE_SHIFT, IntegerLayer, RangeUsage
from grsnn.simulate.kernels.simd import KernelSizes

BLOCK = 64  # entities whose input is gathered before W is applied to them all


class Links(NamedTuple):
    """`Edges`, as numba takes them."""

    start: Array
    source: Array
    type: Array
    reverse_type: Array


class Neurons(NamedTuple):
    """The dynamics under one query relation, in float32 or in int32.

    Matrices have one row per sender. An empty array stands for a part that the variant lacks.
    """

    size: int  # neurons in a population
    leak: np.generic  # the share that a step keeps; in 4096ths for integers
    threshold: np.generic
    injection: Array  # [lane]
    masks: Array  # [edge type, delay] words: the senders that have this delay
    weight: Array  # [sender, lane]
    bias: Array  # [lane]
    gains: Array  # floats: [edge type, lane] factors; integers: [edge type, sender, lane] weights
    self_weight: Array  # [sender, lane]
    norm: Array  # [3, lane]: layer norm's gain and offset, and 1 in the lanes that are neurons


class Scratch(NamedTuple):
    """One thread's working memory."""

    state: Array  # [entity, 2, lane]: current and voltage
    rows: Array  # [BLOCK]: the entities in hand
    inputs: Array  # [BLOCK, lane]
    own: Array  # [BLOCK, lane]
    drive: Array  # [BLOCK, lane]
    peaks: Array  # [5, lane]: the fields of `RangeUsage`, per lane


def aligned(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    offset = -raw.ctypes.data % 64
    return raw[offset : offset + size].view(dtype).reshape(shape)


def padded(sizes: KernelSizes, values: Array | None, dtype: DTypeLike = np.float32) -> Array:
    """`values` as rows of whole vectors; None gives no rows."""
    if values is None:
        return np.empty((0, sizes.lanes), dtype)
    rows = values.reshape(-1, values.shape[-1])
    out = aligned((len(rows), sizes.lanes), dtype)
    out[:, : rows.shape[1]] = rows
    return out


def pack(sizes: KernelSizes, bits: Array) -> Array:
    """Booleans [..., neuron] as words [..., sizes.words]."""
    wide = np.zeros((*bits.shape[:-1], sizes.lanes), bool)
    wide[..., : bits.shape[-1]] = bits
    return np.packbits(wide.ravel(), bitorder="little").view(np.uint32).reshape(*bits.shape[:-1], sizes.words)


def unpack(words: Array, neurons: int) -> Array:
    """Words [..., word] as booleans [..., neuron]."""
    return np.unpackbits(np.ascontiguousarray(words).view(np.uint8), -1, neurons, "little").view(bool)


def links_of(edges: Edges) -> Links:
    return Links(edges.start, edges.source, edges.type, edges.reverse_type)


def delay_masks(sizes: KernelSizes, delays: Array) -> Array:
    """Delays [..., edge type, neuron] as masks [..., edge type, delay, word]."""
    return pack(sizes, delays[..., None, :] == np.arange(sizes.slots, dtype=delays.dtype)[:, None])


def integer_neurons(sizes: KernelSizes, layer: IntegerLayer, relation: int, delays: Array) -> Neurons:
    """The operands for one query relation, whose `delays` are [edge type, neuron]."""
    weights = padded(sizes, layer.synapses(relation).transpose(0, 2, 1) << layer.scale.shift, np.int32)
    nothing = padded(sizes, None, np.int32)
    return Neurons(
        size=len(layer.bias),
        leak=np.int32(layer.decay),
        threshold=np.int32(layer.scale.threshold << STATE_SHIFT),
        injection=padded(sizes, layer.injection[relation] << layer.injection_exponent, np.int32),
        masks=delay_masks(sizes, delays),
        weight=weights if layer.gains is None else nothing,
        bias=padded(sizes, layer.bias, np.int32),
        gains=nothing if layer.gains is None else weights,
        self_weight=nothing,
        norm=nothing,
    )


def new_scratch(sizes: KernelSizes, entities: int, dtype: DTypeLike) -> Scratch:
    inputs, own, drive = aligned((3, BLOCK, sizes.lanes), dtype)
    state, peaks = aligned((entities, 2, sizes.lanes), dtype), aligned((5, sizes.lanes), dtype)
    return Scratch(state, np.zeros(BLOCK, np.int64), inputs, own, drive, peaks)


def new_spikes(sizes: KernelSizes, entities: int, steps: int) -> Array:
    """Words [entity, step], after `sizes.slots` silent steps that delays can reach back into."""
    return np.zeros((entities, sizes.slots + steps, sizes.words), np.uint32)


def take_range_usage(scratch: Scratch) -> RangeUsage:
    """What the integer kernels have met since the last call."""
    peak_input, peak_current = scratch.peaks[:2].max(axis=1).tolist()
    activity = RangeUsage(
        int(peak_input), int(peak_current) >> STATE_SHIFT, *map(int, scratch.peaks[2:].sum(axis=1))
    )
    scratch.peaks[:] = 0
    return activity
