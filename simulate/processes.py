"""The processes that `torchrun` starts, which share training and evaluation.

A process on its own is a group of one, and needs no PyTorch for that, so PyTorch is imported late.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from grsnn.core.arrays import Array
from grsnn.core.errors import GrsnnError
from grsnn.core.options import spell

if TYPE_CHECKING:
    from torch import Tensor


@dataclass(frozen=True)
class ProcessGroup:
    """This process, as number `index` of `size`, with the PyTorch `device` that it computes on.

    Every process must call the methods that sum or gather, and in the same order.
    """

    index: int = 0
    size: int = 1
    device: str = "cpu"

    @property
    def is_first(self) -> bool:
        """Whether this is the process that writes the files."""
        return self.index == 0

    def share_of(self, items: Array) -> Array:
        """This process's run of `items`, when they are split evenly."""
        return np.array_split(items, self.size)[self.index]

    def sum_in_place(self, tensor: Tensor) -> None:
        """Replace `tensor` with its sum over all processes."""
        if self.size == 1:
            return
        import torch.distributed

        try:
            torch.distributed.all_reduce(tensor)
        except RuntimeError as error:
            raise GrsnnError(
                f"process {self.index} lost contact with another. "
                f"Start all again with {spell('resume', True)}."
            ) from error

    def sum(self, array: Array) -> Array:
        """The sum of `array` over all processes."""
        if self.size == 1:
            return array
        import torch

        tensor = torch.tensor(array, device=self.device)
        self.sum_in_place(tensor)
        return tensor.cpu().numpy()

    def gather(self, values: list[float]) -> Array:
        """Every process's values, as [process, value]."""
        table = np.zeros((self.size, len(values)))
        table[self.index] = values
        return self.sum(table)


SINGLE_PROCESS = ProcessGroup()


@contextmanager
def join_processes(device: str) -> Iterator[ProcessGroup]:
    """Join the other processes, if there are any: over gloo on CPUs, and NCCL on GPUs.

    A group that the caller has already set up in PyTorch is used, and left as it is.
    """
    import torch
    from torch import distributed

    from grsnn.simulate.devices import resolve_device

    resolved = resolve_device(device, default_gpu=int(os.environ.get("LOCAL_RANK", 0)))
    if resolved.type == "cuda":
        torch.cuda.set_device(resolved)
    under_torchrun = int(os.environ.get("WORLD_SIZE", 1)) > 1 and "RANK" in os.environ
    we_set_it_up = under_torchrun and not distributed.is_initialized()
    if we_set_it_up:
        distributed.init_process_group("nccl" if resolved.type == "cuda" else "gloo")
    try:
        if distributed.is_initialized():
            yield ProcessGroup(distributed.get_rank(), distributed.get_world_size(), str(resolved))
        else:
            yield ProcessGroup(device=str(resolved))
    finally:
        if we_set_it_up:
            distributed.destroy_process_group()
