"""Which GPU a process takes. PyTorch is told that it has two; none is used."""

from contextlib import nullcontext

import pytest
import torch

from grsnn.core import InputError
from grsnn.simulate.processes import join_processes


@pytest.fixture
def second_of_two(monkeypatch):
    """This process as torchrun starts its second."""
    for name, value in {"RANK": 1, "LOCAL_RANK": 1, "WORLD_SIZE": 2, "LOCAL_WORLD_SIZE": 2}.items():
        monkeypatch.setenv(name, str(value))
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    monkeypatch.setattr(torch.cuda, "device", nullcontext)
    monkeypatch.setattr(torch.distributed, "init_process_group", lambda _backend: None)
    monkeypatch.setattr(torch.distributed, "destroy_process_group", lambda: None)


@pytest.mark.usefixtures("second_of_two")
def test_processes_of_one_machine_never_share_a_gpu(monkeypatch):
    with pytest.raises(InputError, match="2 processes on one GPU"), join_processes("cuda:0"):
        pass
    for name in ("cuda", "cuda:1"):
        with join_processes(name) as group:
            assert group.device == "cuda:1"
    monkeypatch.setenv("LOCAL_WORLD_SIZE", "1")
    with join_processes("cuda:0") as group:
        assert group.device == "cuda:0"
