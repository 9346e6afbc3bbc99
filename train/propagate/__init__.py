"""Propagators: the ways to get spike trains with a gradient. `base.py` has their interface."""
