"""Running a network on this machine: engines, their kernels, scoring and evaluation."""
