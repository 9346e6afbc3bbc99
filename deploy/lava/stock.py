"""A circuit as stock Lava processes. This is the part that would go on a chip."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from lava.proc.graded.models import PyGradedVecModelFixed
from lava.proc.graded.process import GradedVec
from lava.proc.lif.models import PyLifModelBitAcc
from lava.proc.lif.process import LIF
from lava.proc.sparse.models import PyDelaySparseModelBitAcc, PySparseModelBitAcc
from lava.proc.sparse.process import DelaySparse, Sparse
from lava.utils.weightutils import SignMode

from grsnn.compile.circuit import Circuit, Population, Projection
from grsnn.core import limits
from grsnn.core.arrays import Array
from grsnn.model.fixedpoint import DECAY_BITS, IntegerLayer

MANTISSA_BITS = 9  # Lava keeps a signed weight in the top bits of nine
STOCK_MODELS = {
    LIF: PyLifModelBitAcc,
    GradedVec: PyGradedVecModelFixed,
    Sparse: PySparseModelBitAcc,
    DelaySparse: PyDelaySparseModelBitAcc,
}


@dataclass(frozen=True)
class Wired:
    """`lifs` hold the network's neurons, in order; `helpers` are the relays and the clock."""

    lifs: list[Any]
    helpers: list[Any]
    synapses: list[Any]

    @property
    def processes(self) -> list[Any]:
        return [*self.lifs, *self.helpers, *self.synapses]


def injection(layer: IntegerLayer, size: int, relation: int, source: int) -> Array:
    """The bias mantissas of all `size` neurons during one query."""
    bias = np.zeros(size, np.int16)
    bias.reshape(-1, len(layer.bias))[source] = layer.injection[relation]
    return bias


def lif(layer: IntegerLayer, bias: Array) -> Any:
    lost = (1 << DECAY_BITS) - layer.decay
    return LIF(
        shape=bias.shape,
        du=lost - 1,  # Lava adds one
        dv=lost,
        vth=layer.scale.threshold,
        bias_mant=bias,
        bias_exp=layer.injection_exponent,
    )


def _neurons(population: Population, layer: IntegerLayer, bias: Array) -> Any:
    if population.kind == "lif":
        return lif(layer, bias[population.first : population.first + population.size])
    if population.kind == "relay":
        return GradedVec(shape=(population.size,), vth=0)
    return LIF(shape=(1,), du=0, dv=0, vth=1, bias_mant=128)  # the clock: over threshold at every step


def _synapses(projection: Projection) -> Any:
    """Lava would clip a weight, or hang on a delay, without a word; so both are checked here too.

    The exponent is negative where the shift is less than the mantissa's padding. That floors nothing,
    because every mantissa, and so every sum of them, is a multiple of what is shifted out.
    """
    padding, levels, delays = MANTISSA_BITS - projection.bits, projection.levels, projection.delays
    half = 1 << projection.bits - 1
    if not -half <= levels.data.min() <= levels.data.max() < half:
        raise ValueError(f"a weight does not fit {projection.bits} bits")
    options = {
        "weights": levels * (1 << padding),
        "weight_exp": projection.shift - padding,
        "num_weight_bits": projection.bits,
        "sign_mode": SignMode.MIXED,
    }
    if delays is None:
        return Sparse(num_message_bits=16 if projection.sender.kind == "relay" else 0, **options)
    if not 0 <= delays.data.min() <= delays.data.max() <= limits.DELAY:
        raise ValueError(f"a delay is outside 0 to {limits.DELAY}")
    return DelaySparse(delays=delays, max_delay=int(delays.data.max()), **options)


def join(made: Mapping[Population, Any], projections: Sequence[Projection]) -> list[Any]:
    """Connect the populations' processes through a new synapse process for each projection."""
    synapses = [_synapses(projection) for projection in projections]
    for projection, process in zip(projections, synapses, strict=True):
        made[projection.sender].s_out.connect(process.s_in)
        process.a_out.connect(made[projection.receiver].a_in)
    return synapses


def wire(circuit: Circuit, layer: IntegerLayer, bias: Array) -> Wired:
    made = {population: _neurons(population, layer, bias) for population in circuit.populations}
    synapses = join(made, circuit.projections)
    lifs = [process for population, process in made.items() if population.kind == "lif"]
    return Wired(
        lifs, [process for population, process in made.items() if population.kind != "lif"], synapses
    )
