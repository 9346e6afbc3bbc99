"""The two heads that turn a target's spike trains into a logit."""

from __future__ import annotations

import contextlib
import io
import logging
import warnings
from importlib import import_module
from typing import Any

import torch
from torch import Tensor, nn

from grsnn.core.optional import require_lava_dl
from grsnn.model.config import ModelConfig
from grsnn.model.head_units import HEAD_THRESHOLD, HEAD_UNITS, voltage_per_logit


def slayer() -> Any:
    """lava-dl's SLAYER, imported without the notices that it prints about cameras and CUDA."""
    require_lava_dl()
    logging.getLogger("torch.utils.cpp_extension").addFilter(
        lambda record: "No CUDA" not in record.getMessage()
    )
    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        return import_module("lava.lib.dl.slayer")


class PerceptronHead(nn.Module):
    """A two-layer perceptron over the query and the spike counts, early spikes counting more."""

    readout: Tensor

    def __init__(self, config: ModelConfig) -> None:
        super().__init__()
        self.hidden = nn.Linear(2 * config.neurons, 2 * config.neurons)
        self.output = nn.Linear(2 * config.neurons, 1)
        self.register_buffer("readout", torch.tensor(config.readout_weights), persistent=False)

    def forward(self, trains: Tensor, relations: Tensor, injection: Tensor) -> Tensor:
        features = (trains * self.readout[:, None]).sum(dim=2)
        inputs = torch.cat([features, injection[:, None].expand_as(features)], dim=-1)
        return self.output(self.hidden(inputs).relu()).squeeze(-1)


class SpikingHead(nn.Module):
    """Two SLAYER layers with 8-bit weights, in the arithmetic that Lava runs.

    The input is the target's spikes, and one line per query relation, of which the query's fires at every
    step. The hidden neurons integrate and fire. The output neuron never fires and neither its current nor
    its voltage leaks, so its last voltage counts early spikes more. The logit is that voltage, rescaled.
    """

    def __init__(self, config: ModelConfig, edge_types: int) -> None:
        super().__init__()
        n, self.steps, self.edge_types = config.neurons, config.time_steps, edge_types
        self.hidden = nn.Parameter(torch.randn(2 * n, n + edge_types) * 0.3)
        self.output = nn.Parameter(torch.randn(1, 2 * n) * 0.3)
        self.offset = nn.Parameter(torch.zeros(1))
        self._blocks: list[Any] = []  # SLAYER's modules hold no state of ours, and stay out of the file

    def blocks(self) -> list[Any]:
        """The two layers as SLAYER blocks that share this module's weights."""
        if not self._blocks:
            with torch.random.fork_rng(devices=[]):
                cuba = slayer().block.cuba
                neuron = {"threshold": HEAD_THRESHOLD / HEAD_UNITS, "voltage_decay": 0.0, "scale": HEAD_UNITS}
                hidden = neuron | {"current_decay": 1.0, "tau_grad": 0.005, "scale_grad": 10.0}
                self._blocks = [
                    cuba.Dense(hidden, *self.hidden.shape[::-1], delay_shift=False),
                    cuba.Affine(neuron | {"current_decay": 0.0}, *self.output.shape[::-1]),
                ]
            for block in self._blocks:
                del block.synapse.weight
        for block, weight in zip(self._blocks, (self.hidden, self.output), strict=True):
            block.to(weight.device).synapse.weight = weight.view(*weight.shape, 1, 1, 1)
        return self._blocks

    def layers(self, trains: Tensor, relations: Tensor) -> tuple[Tensor, Tensor]:
        """Hidden spikes [query, target, neuron, step], and the output's last voltage [query, target]."""
        hidden_block, output_block = self.blocks()
        lines = nn.functional.one_hot(relations, self.edge_types).to(trains.dtype)
        lines = lines[:, None, :, None].expand(*trains.shape[:2], -1, self.steps)
        hidden = hidden_block(torch.cat([trains.mT, lines], dim=2).flatten(0, 1))
        return hidden.unflatten(0, trains.shape[:2]), output_block(hidden)[:, 0, -1].view(trains.shape[:2])

    def forward(self, trains: Tensor, relations: Tensor, injection: Tensor) -> Tensor:
        return self.layers(trains, relations)[1] / voltage_per_logit(self.steps) + self.offset
