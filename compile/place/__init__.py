"""Placement: which core holds each neuron, which chip holds each core, and a check that all of it fits."""
