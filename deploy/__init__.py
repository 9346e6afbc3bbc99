"""Running models and networks, on our kernels, in Lava or on Loihi 2, and verifying that they agree."""

from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from grsnn.deploy.answering import run as run
    from grsnn.deploy.answering import run_many as run_many
    from grsnn.deploy.classical.algorithms import paths as paths
    from grsnn.deploy.evaluation import evaluate as evaluate
    from grsnn.deploy.exporting.writing import export as export
    from grsnn.deploy.netx import export_head as export_head
    from grsnn.deploy.own_graph import lava_process as lava_process
    from grsnn.deploy.triple_scores import score as score
    from grsnn.deploy.verification.comparison import verify as verify

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "answering": ["run", "run_many"],
        "classical.algorithms": ["paths"],
        "evaluation": ["evaluate"],
        "exporting.writing": ["export"],
        "netx": ["export_head"],
        "own_graph": ["lava_process"],
        "triple_scores": ["score"],
        "verification.comparison": ["verify"],
    },
)
