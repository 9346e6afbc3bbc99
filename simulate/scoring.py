"""The heads at inference, from packed spikes and without PyTorch."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from grsnn.core.arrays import Array
from grsnn.model.config import ModelConfig
from grsnn.model.head_units import HEAD_THRESHOLD, HEAD_UNITS, voltage_per_logit
from grsnn.simulate.kernels import operands as ops
from grsnn.simulate.kernels import readout
from grsnn.simulate.kernels.simd import KernelSizes

# (query relation, spike words [entity, step, word], entities) -> their logits
Scorer = Callable[[int, Array, Array], Array]


class PerceptronScorer:
    """`PerceptronHead`, from a model's parameters by name."""

    def __init__(self, config: ModelConfig, parameters: Mapping[str, Array]) -> None:
        n, self.sizes = config.neurons, KernelSizes(config.neurons, config.longest_delay)
        self._weights = np.array(config.readout_weights, np.float32)
        hidden = parameters["head.hidden.weight"]
        injection = config.threshold / 2 * (parameters["query.weight"] + 1)
        bias = injection @ hidden[:, n:].T + parameters["head.hidden.bias"]
        weight = ops.padded(self.sizes, hidden[:, :n].reshape(2, n, n).transpose(0, 2, 1)).reshape(2, n, -1)
        output = ops.padded(self.sizes, parameters["head.output.weight"].reshape(2, n))
        offset = float(parameters["head.output.bias"][0])
        self._heads = [
            readout.Perceptron(n, weight, halves, output, offset)
            for halves in ops.padded(self.sizes, bias.reshape(-1, n)).reshape(len(bias), 2, -1)
        ]

    def features(self, words: Array, entities: Array) -> Array:
        """Weighted spike counts [entity, lane]."""
        out = np.empty((len(entities), self.sizes.lanes), np.float32)
        readout.features(self.sizes, words, entities, self._weights, out)
        return out

    def of_features(self, relation: int, features: Array) -> Array:
        out = np.empty(len(features), np.float32)
        work = np.zeros((3, ops.BLOCK, self.sizes.lanes), np.float32)
        readout.score_features(self.sizes, self._heads[relation], features, work, out)
        return out

    def __call__(self, relation: int, words: Array, entities: Array) -> Array:
        out = np.empty(len(entities), np.float32)
        work = np.zeros((3, ops.BLOCK, self.sizes.lanes), np.float32)
        readout.score_spikes(self.sizes, self._heads[relation], words, entities, self._weights, work, out)
        return out


class SpikingScorer:
    """`SpikingHead` in integers. Entities with the same spike trains are scored once."""

    def __init__(self, config: ModelConfig, parameters: Mapping[str, Array]) -> None:
        self.neurons, self.steps = config.neurons, config.time_steps
        self.hidden, self.output = (
            np.clip(2 * np.rint(parameters[f"head.{layer}"] * (HEAD_UNITS / 2)), -256, 254).astype(np.int32)
            for layer in ("hidden", "output")
        )
        self._offset = parameters["head.offset"][0]

    def layers(self, relation: int, trains: Array) -> tuple[Array, Array]:
        """From trains [pattern, step, neuron]: hidden spikes likewise, and the output's last voltage."""
        weight = self.hidden.astype(np.float32)  # sums of 8-bit weights are exact in it
        inputs = trains.astype(np.float32) @ weight[:, : self.neurons].T + weight[:, self.neurons + relation]
        voltage, fired = np.zeros_like(inputs[:, 0]), np.empty(inputs.shape, bool)
        for t in range(self.steps):
            voltage += inputs[:, t]
            fired[:, t] = voltage > HEAD_THRESHOLD
            voltage[fired[:, t]] = 0
        return fired, (fired @ self.output[0]) @ np.arange(self.steps, 0, -1)

    def distinct(self, words: Array, entities: Array) -> tuple[Array, Array]:
        """The distinct trains [pattern, step, neuron] of `entities`, and the pattern of each."""
        chosen = np.ascontiguousarray(words[entities, -self.steps :])
        keys = chosen.reshape(len(chosen), -1).view(f"V{chosen[0].nbytes}")[:, 0]
        _, first, pattern = np.unique(keys, return_index=True, return_inverse=True)
        return ops.unpack(chosen[first], self.neurons), pattern

    def __call__(self, relation: int, words: Array, entities: Array) -> Array:
        if not len(entities):
            return np.empty(0, np.float32)
        trains, pattern = self.distinct(words, entities)
        voltage = self.layers(relation, trains)[1] / HEAD_UNITS
        return (voltage / voltage_per_logit(self.steps) + self._offset).astype(np.float32)[pattern]


def scorer_for(config: ModelConfig, parameters: Mapping[str, Array]) -> Scorer:
    return (PerceptronScorer if config.head == "mlp" else SpikingScorer)(config, parameters)
