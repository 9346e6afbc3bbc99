"""Choosing the scale: as fine as the chip's 16-bit input and 24-bit state allow on this graph."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from grsnn.compile.target import Target
from grsnn.core.errors import GrsnnError
from grsnn.model.dynamics import Dynamics
from grsnn.model.fixedpoint import DECAY_BITS, HEADROOM, IntegerLayer, RangeUsage, Scale

# A proof, or a voltage that never saturates, is worth a coarser scale down to this threshold. Weights
# keep all their levels meanwhile; only the bias and the decays are rounded more.
FINE_THRESHOLD = 256
FEWEST_BITS = 4  # what hubs may leave of the weights
LEAST_FAN_IN = 32


@dataclass(frozen=True)
class Choice:
    """`method` is proven or calibrated; `load` is the share of a range that the bound or the runs took."""

    scale: Scale
    method: str
    load: float


def proven_load(layer: IntegerLayer, degree: int, steps: int, target: Target) -> float:
    """The load if every edge into the largest hub carried the worst word at every step."""
    worst = 0
    for relation in range(1 if layer.gains is None else len(layer.gains)):
        levels = layer.synapses(relation).astype(np.int64)
        worst = max(worst, levels.clip(min=0).sum(axis=-1).max(), -levels.clip(max=0).sum(axis=-1).min())
    peak = (degree * int(worst) << layer.scale.shift) + int(np.abs(layer.bias).max())
    return target.load(peak, peak * sum((layer.decay / (1 << DECAY_BITS)) ** t for t in range(steps)))


def choose_scale(
    real: Dynamics,
    bits: int,
    trained: Scale | None,
    prove: Callable[[Scale], float],
    calibrate: Callable[[Scale], RangeUsage],
    target: Target,
) -> Choice:
    """A scale that provably cannot overflow if a fine one exists, or else one that leaves headroom in runs.

    The scale that a model was `trained` with is kept unless it overflows, since any other is not quite the
    network that was trained.
    """
    finest = trained or real.fit_scale(bits)
    ladder = [finest]
    while not trained and ladder[-1].shift and ladder[-1].threshold >= 2 * FINE_THRESHOLD:
        ladder.append(real.fit_scale(bits, (ladder[-1].threshold - 1) / real.threshold))
    for scale in ladder:
        if (load := prove(scale)) <= 1:
            return Choice(scale, "proven", load)
    scale = finest
    while True:
        activity = calibrate(scale)
        load = target.load(activity.peak_input, activity.peak_current)
        if load * (1 if scale == trained else HEADROOM) <= 1:
            if not activity.voltages or scale not in ladder[:-1]:
                return Choice(scale, "calibrated", load)
            scale = ladder[ladder.index(scale) + 1]
        elif scale.threshold == 1:
            raise GrsnnError(
                "a hub's input overflows the chip at every scale. Retrain with a smaller --linear-scale."
            )
        else:
            scale = real.fit_scale(bits, scale.threshold / real.threshold / max(load * HEADROOM, 1.05))


def lower_fan_in(real: Dynamics, scale: Scale, degree: int) -> int | None:
    """A limit on the edges into a hub, if one of this `degree` has left the weights too few levels.

    Such a hub's input is thousands of thresholds wide, so an even sample of its edges gives it nearly the
    same spikes, while a scale that holds them all would round every weight in the network to 0.
    """
    coarsest = real.fit_scale(min(scale.bits, FEWEST_BITS)).step(real.threshold)
    excess = scale.step(real.threshold) / coarsest
    if excess <= 1.1 or degree <= LEAST_FAN_IN or not real.weight.any():
        return None
    return max(LEAST_FAN_IN, 1 << max(0, int(degree / excess).bit_length() - 1))
