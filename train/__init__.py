"""Fitting a model to a graph, and importing the checkpoints of the paper's authors."""

from typing import TYPE_CHECKING

from grsnn.core.lazy import lazy_exports

if TYPE_CHECKING:
    from grsnn.deploy.explanation import explain
    from grsnn.model.config import ModelConfig
    from grsnn.model.model import Model, load_model
    from grsnn.model.module import GRSNN
    from grsnn.train.importing import import_checkpoint
    from grsnn.train.loop import train

__all__ = ["GRSNN", "Model", "ModelConfig", "explain", "import_checkpoint", "load_model", "train"]
__getattr__ = lazy_exports(
    __name__,
    {
        "grsnn.model.model": "Model load_model",
        "grsnn.model.config": "ModelConfig",
        "grsnn.deploy.explanation": "explain",
        "importing": "import_checkpoint",
        "loop": "train",
        "grsnn.model.module": "GRSNN",
    },
)
