"""The whole path in one call: from a graph to a verified network and its report."""
