"""The processes that `torchrun` starts, as one team. Without `torchrun` the team has one member."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import torch
import torch.distributed as dist

from grsnn.core.arrays import Array
from grsnn.core.errors import GrsnnError
from grsnn.simulate.devices import resolve_device
from grsnn.simulate.evaluation import Share


@dataclass(frozen=True)
class Team:
    device: torch.device
    rank: int = 0
    size: int = 1

    @property
    def share(self) -> Share:
        return Share(self.rank, self.size, self.add_up)

    def add_up_in_place(self, tensor: torch.Tensor) -> None:
        if self.size == 1:
            return
        try:
            dist.all_reduce(tensor)
        except RuntimeError as error:
            raise GrsnnError(
                f"rank {self.rank} lost contact with another. Start all again with --resume."
            ) from error

    def add_up(self, array: Array) -> Array:
        tensor = torch.tensor(array, device=self.device)
        self.add_up_in_place(tensor)
        return tensor.cpu().numpy()

    def gather(self, values: list[float]) -> Array:
        """Every rank's values, as [rank, value]."""
        table = np.zeros((self.size, len(values)))
        table[self.rank] = values
        return self.add_up(table)


@contextmanager
def team_on(device: str) -> Iterator[Team]:
    """Join the other ranks, if there are any: over gloo on CPUs, and NCCL on GPUs."""
    place = resolve_device(device, int(os.environ.get("LOCAL_RANK", 0)))
    ours = not dist.is_initialized() and int(os.environ.get("WORLD_SIZE", 1)) > 1 and "RANK" in os.environ
    if place.type == "cuda":
        torch.cuda.set_device(place)
    if ours:
        dist.init_process_group("nccl" if place.type == "cuda" else "gloo")
    try:
        yield Team(place, dist.get_rank(), dist.get_world_size()) if dist.is_initialized() else Team(place)
    finally:
        if ours:
            dist.destroy_process_group()
