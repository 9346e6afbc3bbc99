"""Numba kernels for the population dynamics. They import no PyTorch and check no bounds.

A population is one vector of 32, 64 or 128 lanes, and its spikes at one step are one word of as many bits.
Each kernel handles one query and releases the GIL; threads take a query each.
"""
