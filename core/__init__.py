"""Graphs with names, their readers, ranking metrics, errors and safe files."""

from typing import TYPE_CHECKING

from grsnn.core.lazy import lazy_exports

if TYPE_CHECKING:
    from grsnn.core.data.loading import load_data
    from grsnn.core.dataset import Dataset
    from grsnn.core.errors import GrsnnError, InputError
    from grsnn.core.graph import Graph

__all__ = ["Dataset", "Graph", "GrsnnError", "InputError", "load_data"]
__getattr__ = lazy_exports(
    __name__,
    {"dataset": "Dataset", "errors": "GrsnnError InputError", "graph": "Graph", "data.loading": "load_data"},
)
