"""Operation counts, cost tables and energy reports."""

from typing import TYPE_CHECKING

from grsnn.core.lazy import lazy_exports

if TYPE_CHECKING:
    from grsnn.energy.account import estimate_energy, formula_energy

__all__ = ["estimate_energy", "formula_energy"]
__getattr__ = lazy_exports(__name__, {"account": "estimate_energy formula_energy"})
