"""Numba kernels that backpropagate through one query, in the vocabulary of `simulate/kernels`.

A name `grad_x` is the gradient of the loss by x.
"""
