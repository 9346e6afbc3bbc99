"""The memory of the training kernels."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from grsnn.core.arrays import Array
from grsnn.model.config import ModelConfig
from grsnn.simulate.incremental import Simulator
from grsnn.simulate.kernels import operands as ops
from grsnn.simulate.kernels.backward import Tape, new_tape
from grsnn.simulate.kernels.sampled import Trail, new_trail
from grsnn.simulate.kernels.simd import KernelSizes

Kept = TypeVar("Kept")


class Workspace:
    """Memory that is kept between steps, since fresh pages cost as much as the kernels that fill them.

    `sample` is the size of the sample that gradients pass through; with one, no voltages are kept.
    """

    def __init__(self, config: ModelConfig, threads: int, sample: int | None = None) -> None:
        self.config, self.threads, self.sample = config, threads, sample
        self.sizes = KernelSizes(config.neurons, config.longest_delay)
        self._entities = -1
        self._kept: dict[tuple[Any, ...], Any] = {}
        self._free: list[tuple[Array, Array]] = []

    @property
    def in_use(self) -> bool:
        return self._entities >= 0

    def query_bytes(self, entities: int) -> int:
        """What the forward pass keeps for each query."""
        voltages = 0 if self.sample else self.sizes.lanes
        return entities * self.config.time_steps * (voltages + 2 * self.sizes.words) * 4

    def records(self, entities: int, count: int) -> list[tuple[Array, Array]]:
        """Room for the spikes and voltages of `count` queries, to be handed back with `release`."""
        if entities != self._entities:
            self._entities, self._kept, self._free = entities, {}, []
        steps = self.config.time_steps
        while len(self._free) < count:
            voltages = ops.aligned((0 if self.sample else steps, entities, self.sizes.lanes), np.float32)
            self._free.append((ops.new_spikes(self.sizes, entities, steps), voltages))
        return [self._free.pop() for _ in range(count)]

    def release(self, records: list[tuple[Array, Array]]) -> None:
        self._free += [record for record in records if len(record[0]) == self._entities]

    def _once(self, worker: int, make: Callable[..., Kept], *arguments: Any) -> Kept:
        key = worker, make, *arguments
        if key not in self._kept:
            self._kept[key] = make(*arguments)
        return self._kept[key]

    def scratch(self, worker: int, entities: int, dtype: Any) -> ops.Scratch:
        return self._once(worker, ops.new_scratch, self.sizes, entities, dtype)

    def tape(self, worker: int, entities: int) -> Tape:
        return self._once(worker, new_tape, self.sizes, entities)

    def trail(self, worker: int, entities: int) -> Trail:
        return self._once(worker, new_trail, self.sizes, entities, self.config.time_steps)

    def simulator(self, entities: int, dtype: Any) -> Simulator:
        return self._once(0, Simulator, self.config, entities, dtype, self.threads)
