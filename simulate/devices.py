"""Where the plain path runs, and how many queries fit there at once."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager

import torch

from grsnn.core import limits
from grsnn.core.errors import InputError
from grsnn.core.graph import Edges
from grsnn.model.module import GRSNN

CPU_BYTES = 256 << 20  # larger chunks fall out of the caches, and are slower


def resolve_device(name: str, local_rank: int = 0) -> torch.device:
    if not re.fullmatch(r"cpu|cuda(:\d{1,3})?", name):
        raise InputError(f"--device is {name!r}; choose cpu, cuda or cuda:N.")
    if name == "cpu":
        return torch.device(name)
    index = int(name.partition(":")[2] or local_rank)
    if index >= torch.cuda.device_count():
        raise InputError(
            f"--device {name}: PyTorch finds {torch.cuda.device_count()} GPUs here. Use --device cpu."
        )
    return torch.device("cuda", index)


def plain_queries_at_once(module: GRSNN, edges: Edges, *, gradients: bool) -> int:
    config = module.config
    per_edge = 2 + 2 * config.has_gains + 4 * config.has_pna
    per_entity = 12 + 40 * config.has_pna + 2 * config.longest_delay
    vectors = per_edge * len(edges) + per_entity * edges.entity_count
    each = 4 * config.neurons * (vectors * (config.time_steps + 2) if gradients else 4 * vectors)
    if module.device.type == "cuda":
        idle = torch.cuda.memory_reserved(module.device) - torch.cuda.memory_allocated(module.device)
        return max(1, int(0.6 * (torch.cuda.mem_get_info(module.device)[0] + idle)) // each)
    if each > CPU_BYTES:
        limits.require_memory(each, "one query in plain PyTorch", "Lower --neurons or --time-steps.")
    return max(1, CPU_BYTES // each)


@contextmanager
def torch_threads(count: int) -> Iterator[None]:
    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(before)
