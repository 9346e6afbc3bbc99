"""The running mean of the parameters, which is what training validates and keeps."""

from __future__ import annotations

from copy import deepcopy

import torch

from grsnn.model.module import GRSNN


class ParameterAverage:
    """An exponential mean of the parameters of `trained`, over about `span` steps.

    `module` holds the mean. With a span of 1 it is `trained` itself.
    """

    def __init__(self, trained: GRSNN, span: int) -> None:
        self._trained = trained
        self._span = span
        self.module = deepcopy(trained) if self.is_separate else trained

    @property
    def is_separate(self) -> bool:
        """Whether the mean is a module of its own."""
        return self._span > 1

    @torch.no_grad()
    def update(self, earlier_steps: int) -> None:
        """Take in the step that was just made. Early on, the mean spans only the last tenth of the steps."""
        if not self.is_separate:
            return
        weight = max(1 / self._span, 10 / (earlier_steps + 10))
        for mean, parameter in zip(self.module.parameters(), self._trained.parameters(), strict=True):
            mean.lerp_(parameter, weight)
        self.module.load_per_unit.copy_(self._trained.load_per_unit)
