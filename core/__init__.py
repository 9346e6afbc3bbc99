"""Graphs with names, their readers, ranking metrics, fixed-point arithmetic, errors and safe files."""
