"""What needs no model: graphs with names, their readers, ranking metrics, errors and safe files."""

from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from grsnn.core.data.loading import load_data as load_data
    from grsnn.core.dataset import Dataset as Dataset
    from grsnn.core.errors import GrsnnError as GrsnnError
    from grsnn.core.errors import InputError as InputError
    from grsnn.core.graph import Graph as Graph

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "data.loading": ["load_data"],
        "dataset": ["Dataset"],
        "errors": ["GrsnnError", "InputError"],
        "graph": ["Graph"],
    },
)
