"""The PyTorch model, its kernels, training, checkpoints and explanations."""

from typing import TYPE_CHECKING

from grsnn.core.lazy import lazy_exports

if TYPE_CHECKING:
    from grsnn.train.checkpoint import Model, load_model
    from grsnn.train.config import ModelConfig
    from grsnn.train.explanation import explain
    from grsnn.train.importing import import_checkpoint
    from grsnn.train.loop import train
    from grsnn.train.model import GRSNN

__all__ = ["GRSNN", "Model", "ModelConfig", "explain", "import_checkpoint", "load_model", "train"]
__getattr__ = lazy_exports(
    __name__,
    {
        "checkpoint": "Model load_model",
        "config": "ModelConfig",
        "explanation": "explain",
        "importing": "import_checkpoint",
        "loop": "train",
        "model": "GRSNN",
    },
)
