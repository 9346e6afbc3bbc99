"""What a network asks of a chip's memory, apart from the values of its weights and delays."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from grsnn.compile.network import BIAS_BITS, RELAY_BITS, Network, Relays, bias_digits
from grsnn.compile.target import Target
from grsnn.core.arrays import Array
from grsnn.core.graph import Edges


@dataclass(frozen=True, eq=False)
class Demand:
    """`present[i, j]` says whether W has a synapse from j to i, and `clocked[i]` how many the clock has.

    `instant` is [pattern, edge type, sender]: each distinct pattern of zero delays that a query relation has.
    """

    target: Target
    edges: Edges
    present: Array
    clocked: Array
    instant: Array
    weight_bits: int
    longest_delay: int

    @classmethod
    def of(cls, network: Network, target: Target) -> Demand:
        layer, zero = network.layer, network.delays == 0
        zero = zero & np.isin(np.arange(len(zero)), network.graph.edges.type)[:, None]
        distinct = list({pattern.tobytes(): pattern for pattern in zero}.values())
        clocked = sum(
            (levels != 0 for levels, _ in bias_digits(layer.bias)), np.zeros(len(layer.bias), np.int64)
        )
        longest = int(network.delays.max())
        return cls(
            target,
            network.graph.edges,
            layer.weight != 0,
            clocked,
            np.stack(distinct),
            layer.scale.bits,
            longest,
        )

    @classmethod
    def without_zero_delays(
        cls, target: Target, edges: Edges, neurons: int, bits: int, longest_delay: int
    ) -> Demand:
        """The most that any model trained with `--min-delay 1` can ask."""
        instant = np.zeros((1, len(edges.reverse_type), neurons), bool)
        present = np.ones((neurons, neurons), bool)
        return cls(target, edges, present, np.full(neurons, 2), instant, bits, longest_delay)

    @property
    def neurons(self) -> int:
        return len(self.present)

    @cached_property
    def synapse_bits(self) -> dict[str, int]:
        overhead, longest = self.target["synapse_overhead_bits"], self.longest_delay
        return {
            "delayed": overhead + self.weight_bits + longest.bit_length(),
            "instant": overhead + self.weight_bits,
            "relay": overhead + RELAY_BITS + max(longest - 1, 0).bit_length(),
            "clock": overhead + BIAS_BITS,
        }

    def words(self, bits: Array) -> Array:
        return -(-bits // self.target["word_bits"])

    def state_words(self, longest_delay: int) -> float:
        """A neuron's words, with an accumulator for each step by which its input can be delayed."""
        target = self.target
        return target["neuron_words"] + max(longest_delay, 0) * target["input_bits"] / target["word_bits"]

    @property
    def room(self) -> Array:
        """A core's capacity, less its own copy of the clock neuron."""
        return self.target.capacity - [1, 1 + self.target["neuron_words"], 0, 1, 1]

    def _senders_that_fit(self, bits: int) -> int:
        """How many senders one neuron can hear on a core of its own, each through one synapse."""
        _, words, synapse_words, input_axons, _ = self.room
        row, reserve = int(self.words(np.array(bits))), np.ceil(self.state_words(self.longest_delay)) + 1
        fits = min((words - reserve) // (row + 1), (synapse_words - 1) // row, input_axons)
        return max(1, int(fits))

    def relays(self, mapping: str, *, split_hubs: bool) -> Relays:
        """Summed: relays for every entity. Direct: only for hubs with more senders than a core can hear."""
        degree = self.edges.degree
        counts = -(-degree // self._senders_that_fit(self.synapse_bits["relay"]))
        if mapping == "direct":
            hubs = degree * self.neurons > self._senders_that_fit(self.synapse_bits["delayed"])
            counts = counts * (hubs & split_hubs)
        return Relays(self.edges, counts * (self.longest_delay > 0))
