"""Cost tables: what one operation of each kind takes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from grsnn.core.errors import InputError, require_choice, require_range
from grsnn.core.files import PathLike
from grsnn.core.sourced import Constant, constants, overridden, read_toml

TABLES = ("paper", "integer", "loihi1")
MJ_PER_PJ = 1e-9


@dataclass(frozen=True, eq=False)
class Costs:
    """Constants by name, each with its source. `costs[name]` is the value."""

    name: str
    title: str
    constants: Mapping[str, Constant]

    def __getitem__(self, name: str) -> float:
        return self.constants[name].value

    @property
    def mac_pj(self) -> float:
        return self["multiply_pj"] + self["accumulate_pj"]

    def to_json(self) -> dict[str, Any]:
        return asdict(self)


def load_costs(table: PathLike = "paper") -> Costs:
    """One of `TABLES`, or a TOML file with a `title`, a `base` table, and the constants that differ."""
    if table in TABLES:
        tables = read_toml(Path(__file__).with_name("costs.toml"))
        chosen = tables[str(table)]
        return Costs(
            str(table), chosen["title"], constants(chosen["constants"] | tables["static"]["constants"])
        )
    if not Path(table).exists():
        raise InputError(
            f"--costs is {str(table)!r}; choose one of {', '.join(TABLES)}, or give a TOML file."
        )
    changes = read_toml(table)
    base, title = changes.pop("base", "paper"), str(changes.pop("title", f"The costs in {Path(table).name}"))
    require_choice(f"{table}: base", base, TABLES)
    merged = overridden(load_costs(base).constants, changes, table)
    for name, constant in merged.items():
        require_range(f"{table}: {name}", constant.value, 0, 10**9, whole=False)
    return Costs(Path(table).name, title, merged)
