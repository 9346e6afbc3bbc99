"""Drawing a module's first parameters without PyTorch's global generator, which all threads share."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import torch
from torch.overrides import TorchFunctionMode

# The functions of `torch`, `Tensor` and `nn.init` that draw random numbers, and take a generator.
_DRAWS = frozenset({"rand", "randn", "randint", "randperm", "normal_", "uniform_", "kaiming_uniform_"})


class PrivateGenerator(TorchFunctionMode):
    """A context in which this thread draws from a generator of its own.

    The numbers are those that follow `torch.manual_seed(seed)`. Layers such as `nn.Linear` take no
    generator, so it is handed to the functions that they call.
    """

    def __init__(self, seed: int = 0) -> None:
        super().__init__()
        self._generator = torch.Generator().manual_seed(seed)

    def __torch_function__(
        self,
        func: Callable[..., Any],
        types: Any,
        args: Sequence[Any] = (),
        kwargs: Mapping[str, Any] | None = None,
    ) -> Any:
        keywords = dict(kwargs or {})
        if getattr(func, "__name__", None) in _DRAWS and keywords.get("generator") is None:
            keywords["generator"] = self._generator
        return func(*args, **keywords)
