"""The options of evaluation, and the device that PyTorch runs on."""

from __future__ import annotations

import math

from grsnn.core.options import Option

FILTER = Option(
    "filter",
    str,
    "all",
    "Which other true answers to leave out when an answer is ranked: all that are known, or only the graph's "
    "facts.",
    choices=("all", "facts"),
)
TIES = Option(
    "ties",
    str,
    "worst",
    "The rank that an answer gets when its score ties with others.",
    choices=("worst", "mean", "best"),
)
LIMIT = Option(
    "limit", int, None, "Use a fixed sample of this many triples.", (1, math.inf), default_text="all of them"
)
BASELINES = Option(
    "baselines",
    bool,
    False,
    "Also rank the same queries by popularity, by rules and by PageRank, and warn if one does as well.",
)
DEVICE = Option(
    "device", str, "cpu", "cpu, cuda or cuda:N. A GPU runs the PyTorch reference, not the kernels."
)
