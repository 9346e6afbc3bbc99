"""The steps of the chain rule that both backward passes share: through a neuron, and through W."""

from __future__ import annotations

import math

from grsnn.simulate.kernels.operands import (
    IS_NEURON,
    NORM_GAIN,
    NORM_OFFSET,
    Links,
    Neurons,
    Scratch,
    SpikeWords,
    Vectors,
)
from grsnn.simulate.kernels.simd import (
    KernelSizes,
    Vector,
    Word,
    add_to,
    float_from_bits,
    fma,
    larger,
    load,
    magnitude,
    multiply,
    part,
    store,
    to_float,
    total,
    truncate,
    where,
    zero,
)
from grsnn.simulate.kernels.synapses import apply_weights, delayed, gather, standardise
from grsnn.train.kernels.operands import BackwardConstants, BlockGradients, Gradients

SHARPNESS = 4.0  # of the sigmoid whose slope stands in for a spike's
TINY = 1e-18  # gradients below it become 0: their products would be denormal, which is slow
LOG2_E = math.log2(math.e)
LN_2 = math.log(2)


@part
def _flushed(value: Vector) -> Vector:
    return where(magnitude(value) < TINY, 0, value)


@part
def _power_of_two(exponent: Vector) -> Vector:
    """2 to an `exponent` from -126 to 0: a series for the fraction, and a float's own bits for the rest."""
    whole = truncate(exponent - 0.5)
    x = (exponent - to_float(whole)) * LN_2
    series = fma(x, 1 / 720, 1 / 120)  # of exp(x), by Horner's rule
    series = fma(series, x, 1 / 24)
    series = fma(series, x, 1 / 6)
    series = fma(series, x, 0.5)
    series = fma(series, x, 1)
    series = fma(series, x, 1)
    return series * float_from_bits((whole + 127) << 23)


@part
def _surrogate_slope(excess: Vector, sharpness: float) -> Vector:
    """The slope of sigmoid(sharpness * excess), where `excess` is the voltage less the threshold."""
    exponential = _power_of_two(larger(magnitude(excess) * (-sharpness * LOG2_E), -56))
    return (exponential * sharpness) / ((exponential + 1) * (exponential + 1))


@part
def through_neuron(
    neurons: Neurons,
    constants: BackwardConstants,
    voltage: Vector,
    fired: Word,
    grad_spikes: Vector,
    grad_next_current: Vector,
    grad_next_voltage: Vector,
    sharpness: float = SHARPNESS,
) -> tuple[Vector, Vector]:
    """The gradients by a step's current and voltage, from those by its spikes and the next step's state."""
    grad_after_reset = grad_next_voltage * neurons.leak
    grad_spikes = _flushed(grad_spikes - voltage * grad_after_reset)  # a spike also resets the voltage
    slope = _surrogate_slope(voltage - neurons.threshold, sharpness) * constants.damping
    grad_voltage = _flushed(fma(grad_spikes, slope, where(fired, 0, grad_after_reset)))
    return fma(grad_next_current, neurons.leak, grad_voltage), grad_voltage


@part
def _through_norm(
    sizes: KernelSizes, neurons: Neurons, scratch: Scratch, grad_synaptic: Vectors, count: int, out: Gradients
) -> None:
    """Replace the gradients by layer norm's outputs with those by its inputs, and add to its parameters'."""
    apply_weights(sizes, neurons, scratch, count)
    for row in range(count):
        standard, reciprocal = standardise(sizes, neurons, load(sizes, scratch.synaptic, row))
        grad_output = load(sizes, grad_synaptic, row)
        add_to(sizes, out.norm, NORM_GAIN, grad_output * standard)
        add_to(sizes, out.norm, NORM_OFFSET, grad_output)
        grad_standard = grad_output * load(sizes, neurons.norm, NORM_GAIN)
        by_mean = total(grad_standard) / neurons.size
        by_deviation = standard * (total(grad_standard * standard) / neurons.size)
        grad_input = (grad_standard - (by_mean + by_deviation)) * reciprocal
        store(grad_synaptic, row, grad_input * load(sizes, neurons.norm, IS_NEURON))


@part
def _through_matrix(
    sizes: KernelSizes,
    neurons: Neurons,
    matrix: Vectors,
    inputs: Vectors,
    grad_outputs: Vectors,
    count: int,
    grad_matrix: Vectors,
    grad_inputs: Vectors,
) -> None:
    """Backpropagate `count` rows through a matrix product: add to `grad_matrix`, and fill `grad_inputs`."""
    for row in range(count):
        store(grad_inputs, row, zero(sizes, grad_inputs))
    multiply(sizes, grad_matrix, inputs, 1, sizes.lanes, grad_outputs, neurons.size, count)
    multiply(sizes, grad_inputs, grad_outputs, sizes.lanes, 1, matrix, count, neurons.size)


@part
def through_weights(
    sizes: KernelSizes,
    neurons: Neurons,
    links: Links,
    constants: BackwardConstants,
    spikes: SpikeWords,
    scratch: Scratch,
    grads: BlockGradients,
    out: Gradients,
    count: int,
    t: int,
) -> None:
    """Take `grads.synaptic` on to W, b and the rest of `grads`, for a block of `count` entities.

    The input is that which the spikes up to step t gave them. It was not stored, so it is gathered again.
    """
    gather(sizes, neurons, links, spikes, scratch, count, t)
    if neurons.has_norm:
        _through_norm(sizes, neurons, scratch, grads.synaptic, count, out)
    grad_bias = zero(sizes, grads.synaptic)
    for row in range(count):
        grad_bias = grad_bias + load(sizes, grads.synaptic, row)
    add_to(sizes, out.bias, 0, grad_bias)
    _through_matrix(
        sizes, neurons, constants.weight, scratch.messages, grads.synaptic, count, out.weight, grads.messages
    )
    if neurons.has_self_connection:
        _through_matrix(
            sizes,
            neurons,
            constants.self_weight,
            scratch.own_spikes,
            grads.synaptic,
            count,
            out.self_weight,
            grads.own_spikes,
        )


@part
def through_gains(
    sizes: KernelSizes,
    neurons: Neurons,
    spikes: SpikeWords,
    newest: int,
    edge_type: int,
    grad_message: Vector,
    out: Gradients,
) -> Vector:
    """The gradient by the spikes that an edge delivered, from that by its message. Adds to the gains'.

    `newest` is the row of `spikes` that the edge's delays count back from.
    """
    if not neurons.has_gains:
        return grad_message
    delivered = delayed(sizes, neurons.masks, edge_type, spikes, newest)
    add_to(sizes, out.gains, edge_type, where(delivered, grad_message, 0))
    return grad_message * load(sizes, neurons.gains, edge_type)
