"""From a model to a network: quantising, mapping, placing, and the .grsnn file."""

from typing import TYPE_CHECKING

from grsnn.core.lazy import lazy_exports

if TYPE_CHECKING:
    from grsnn.compile.network import Network
    from grsnn.compile.pipeline import compile_model
    from grsnn.compile.storage import load_network

__all__ = ["Network", "compile_model", "load_network"]
__getattr__ = lazy_exports(
    __name__, {"network": "Network", "pipeline": "compile_model", "storage": "load_network"}
)
