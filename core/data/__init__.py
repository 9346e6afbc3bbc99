"""Where graphs come from: readers, splits, benchmarks and the demo's families."""
