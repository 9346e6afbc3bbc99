"""Fitting a model to a graph, and importing the checkpoints of the paper's authors."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from grsnn.deploy.explanation import explain
    from grsnn.model.config import ModelConfig
    from grsnn.model.model import Model, load_model
    from grsnn.model.module import GRSNN
    from grsnn.train.importing import import_checkpoint
    from grsnn.train.loop import train

__all__ = ["GRSNN", "Model", "ModelConfig", "explain", "import_checkpoint", "load_model", "train"]

# Each name loads on first use, so that importing this package imports no PyTorch. lazy_loader, which does
# that for the other packages, cannot reach the names that live outside this one.
_HOMES = {
    "GRSNN": "grsnn.model.module",
    "Model": "grsnn.model.model",
    "ModelConfig": "grsnn.model.config",
    "explain": "grsnn.deploy.explanation",
    "import_checkpoint": "grsnn.train.importing",
    "load_model": "grsnn.model.model",
    "train": "grsnn.train.loop",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
