"""The paper's Proposition 3.1: networks without learning, whose delays encode a graph's edges.

A node has neurons with thresholds 1, 2, ..., so as many fire as spikes arrive, up to their number. A
spike's time is then the length of the walk that it took.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from grsnn.core import limits
from grsnn.core.arrays import Array
from grsnn.core.errors import InputError
from grsnn.model.fixedpoint import INJECTION_MAX, INPUT_MAX

LONGEST_HOP = limits.DELAY + 1  # steps
SHORTEST_COUNTED_HOP = 2  # with several neurons a node, spikes are summed in a relay on the way
MOST_STEPS_AN_EDGE = 100_000
MOST_NEURONS = INJECTION_MAX + 1  # a neuron's threshold is made by its bias


@dataclass(frozen=True, eq=False)
class DelayNetwork:
    """Edge k takes `steps[k]` steps from `senders[k]` to `receivers[k]`; no two join the same pair."""

    nodes: int
    neurons: int
    senders: Array
    receivers: Array
    steps: Array

    def __post_init__(self) -> None:
        degree = int(np.bincount(self.receivers, minlength=1).max())
        if degree * self.neurons > INPUT_MAX:
            advice = (
                f"Give --neurons {INPUT_MAX // degree} or fewer."
                if degree <= INPUT_MAX
                else "Remove that node."
            )
            raise InputError(
                f"a node with {degree:,} edges could get more spikes at once than 16 bits hold. {advice}"
            )

    def simulate(self, source: int) -> Iterator[Array]:
        """How many of each node's neurons fire, step after step, when one of the source's does at step 0."""
        arriving = np.zeros((LONGEST_HOP + 1, self.nodes), np.int64)
        arriving[0, source], t = 1, 0
        while True:
            counts = np.minimum(arriving[t], self.neurons)
            yield counts
            arriving[t], live = 0, np.flatnonzero(counts[self.senders])
            slots = (t + self.steps[live]) % len(arriving)
            np.add.at(arriving, (slots, self.receivers[live]), counts[self.senders[live]])
            t = (t + 1) % len(arriving)


def distance_network(
    nodes: int, senders: Array, receivers: Array, lengths: Array
) -> tuple[DelayNetwork, Fraction]:
    """A network with one neuron a node, and the length that a step stands for: the largest that divides all.

    An edge that is too long for one delay passes through extra nodes, numbered after the graph's own.
    """
    if (lengths <= 0).any():
        raise InputError(
            f"an edge has length {lengths.min():g}, but a delay must be positive. Correct the weights."
        )
    values, which = np.unique(lengths, return_inverse=True)
    exact = [Fraction(repr(float(value))) for value in values] or [Fraction(1)]
    unit = Fraction(math.gcd(*(x.numerator for x in exact)), math.lcm(*(x.denominator for x in exact)))
    if exact[-1] / unit > MOST_STEPS_AN_EDGE:
        raise InputError(
            f"exact distances need steps of {float(unit):g}, "
            f"and more than {MOST_STEPS_AN_EDGE:,} of them for an "
            f"edge of length {values[-1]:g}. Round the weights to fewer digits."
        )
    steps = np.array([int(x / unit) for x in exact])[which]
    pieces = -(-steps // LONGEST_HOP)
    limits.require_at_most("neurons", nodes + int((pieces - 1).sum()), limits.ENTITIES, "the delay network")
    edge, last = np.repeat(np.arange(len(steps)), pieces), np.cumsum(pieces) - 1
    ends, hops = nodes + np.arange(len(edge)) - edge, np.full(len(edge), LONGEST_HOP)
    starts = ends - 1
    starts[last - pieces + 1], ends[last], hops[last] = senders, receivers, steps - (pieces - 1) * LONGEST_HOP
    return DelayNetwork(nodes + len(edge) - len(steps), 1, starts, ends, hops), unit


def walk_network(
    nodes: int, senders: Array, receivers: Array, factors: Array, neurons: int
) -> tuple[DelayNetwork, float]:
    """A network in which a spike at step t stands for a walk of weight `decay ** t`, and that decay.

    Each edge's delay is the logarithm of its factor, rounded. If all are equal, nothing is rounded.
    """
    lengths = -np.log(factors)
    longest = float(lengths.max()) if len(lengths) else 1.0
    step = longest / (SHORTEST_COUNTED_HOP if (lengths == longest).all() else LONGEST_HOP)
    steps = np.maximum(np.rint(lengths / step), SHORTEST_COUNTED_HOP).astype(np.int64)
    return DelayNetwork(nodes, neurons, senders, receivers, steps), math.exp(-step)
