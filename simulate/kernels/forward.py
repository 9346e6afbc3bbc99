"""The full simulation of one query: every entity at every step."""

from __future__ import annotations

from grsnn.simulate.kernels.neuron import as_floats, put_at_rest, step_population
from grsnn.simulate.kernels.operands import BLOCK, Links, Neurons, Recording, Scratch, SpikeWords, Vectors
from grsnn.simulate.kernels.simd import KernelSizes, kernel, load, ones, part, store, stream, zero
from grsnn.simulate.kernels.synapses import block_input, spike_row

NO_SOURCE = -1  # for the run that only the bias drives


@part
def _take_block(scratch: Scratch, first: int, entities: int) -> int:
    """Make the entities from `first` on the block, and give their number."""
    count = min(BLOCK, entities - first)
    for row in range(count):
        scratch.block[row] = first + row
    return count


@kernel
def simulate(
    sizes: KernelSizes, neurons: Neurons, links: Links, source: int, scratch: Scratch, out: Recording
) -> int:
    """Simulate the query from `source` into `out`, and give the number of spikes."""
    spikes = out.spikes
    entities = spikes.shape[0]
    steps = spikes.shape[1] - sizes.slots
    spike_count = 0
    for t in range(steps):
        for first in range(0, entities, BLOCK):
            count = _take_block(scratch, first, entities)
            if t > 0:
                block_input(sizes, neurons, links, spikes, scratch, count, t - 1)
            for row in range(count):
                entity = first + row
                if t == 0:
                    put_at_rest(sizes, scratch.state, entity)
                synaptic = load(sizes, scratch.synaptic, row) if t > 0 else zero(sizes, scratch.synaptic)
                voltage, fired = step_population(sizes, neurons, scratch, entity, entity == source, synaptic)
                store(spikes, spike_row(sizes, spikes, entity, t), fired)
                spike_count += ones(fired)
                if out.keeps_voltages:
                    stream(out.voltages, t * entities + entity, as_floats(sizes, neurons, voltage))
                if out.keeps_inputs:
                    store(out.inputs, entity * steps + t, synaptic)
    return spike_count


@kernel
def synaptic_input(
    sizes: KernelSizes,
    neurons: Neurons,
    links: Links,
    spikes: SpikeWords,
    scratch: Scratch,
    t: int,
    out: Vectors,
) -> None:
    """The input [entity, lane] that the spikes up to step t give every population at step t + 1."""
    for first in range(0, len(out), BLOCK):
        count = _take_block(scratch, first, len(out))
        block_input(sizes, neurons, links, spikes, scratch, count, t)
        for row in range(count):
            store(out, first + row, load(sizes, scratch.synaptic, row))
