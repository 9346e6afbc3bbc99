"""Running models and networks, on our kernels, in Lava or on Loihi 2, and verifying that they agree."""

from typing import TYPE_CHECKING

from grsnn.core.lazy import lazy_exports

if TYPE_CHECKING:
    from grsnn.deploy.answering import run, run_many
    from grsnn.deploy.classical import paths
    from grsnn.deploy.evaluation import evaluate
    from grsnn.deploy.netx import export_head
    from grsnn.deploy.own_graph import lava_process
    from grsnn.deploy.verification import verify

__all__ = ["evaluate", "export_head", "lava_process", "paths", "run", "run_many", "verify"]
__getattr__ = lazy_exports(
    __name__,
    {
        "answering": "run run_many",
        "classical": "paths",
        "own_graph": "lava_process",
        "evaluation": "evaluate",
        "netx": "export_head",
        "verification": "verify",
    },
)
