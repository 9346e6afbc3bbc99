"""`evaluate`, for models and networks on any back end."""

from __future__ import annotations

import os
from typing import Any

from grsnn.compile.network import Network
from grsnn.core.files import PathLike
from grsnn.core.threads import thread_count
from grsnn.deploy.compiling import compile_for_backend
from grsnn.deploy.engines import engine_for
from grsnn.deploy.loading import load
from grsnn.model.model import Model, data_for
from grsnn.simulate.evaluation import ALONE, Evaluation, Share, evaluate_on


def evaluate(
    subject: Model | Network | PathLike,
    data: Any = None,
    *,
    columns: str | None = None,
    split: str = "test",
    filter: str = "all",
    ties: str = "worst",
    limit: int | None = None,
    backend: str | None = None,
    synapses: str = "auto",
    threads: int | None = None,
    device: str = "cpu",
) -> Evaluation:
    """Rank the held-out triples of the subject's own data, or of `data`.

    `filter` says which other true answers are no rivals: `all` that are known, or only the graph's `facts`.
    `ties` gives an answer the worst, mean or best of the ranks that it shares. `limit` takes a fixed sample
    of the triples. Under `torchrun` the ranks share the queries, and each gets the whole result.
    """
    subject, threads = load(subject), thread_count(threads)
    model = subject.model if isinstance(subject, Network) else subject
    dataset = subject.data if data is None else data_for(model, data, columns, split=True)
    subject = compile_for_backend(subject, dataset.holding(split), backend, threads)

    def on(place: Any, share: Share) -> Evaluation:
        engine = engine_for(
            subject, dataset.holding(split), backend, synapses=synapses, threads=threads, device=place
        )
        return evaluate_on(engine, dataset, split, filter=filter, ties=ties, limit=limit, share=share)

    if device == "cpu" and backend != "torch" and "WORLD_SIZE" not in os.environ:
        return on(device, ALONE)  # a network then needs no PyTorch
    from grsnn.simulate.devices import torch_threads
    from grsnn.simulate.distributed import team_on

    with team_on(device) as team, torch_threads(threads):
        return on(team.device, team.share)
