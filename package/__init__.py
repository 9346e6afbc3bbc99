"""A spiking graph reasoner, from PyTorch to Lava and Loihi 2.

The API is in `grsnn.core`, `grsnn.train`, `grsnn.compile`, `grsnn.deploy` and `grsnn.energy`. What a
package lists in `__all__` is public; everything else may change.
"""

__version__ = "1.0.0"
