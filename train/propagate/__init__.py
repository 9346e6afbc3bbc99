"""Propagators: the ways to get spike trains with a gradient."""
