"""Operation counts, cost tables and energy reports."""

from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from grsnn.energy.estimation import estimate_energy as estimate_energy
    from grsnn.energy.estimation import formula_energy as formula_energy

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__, submod_attrs={"estimation": ["estimate_energy", "formula_energy"]}
)
