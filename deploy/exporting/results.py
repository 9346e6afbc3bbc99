"""What an export wrote, and the refusal of one that would be too large."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any

from grsnn.core.errors import InputError


@dataclass(frozen=True)
class Export:
    """The `files` that hold a network under one query relation.

    `neurons` are the entities', without relays or a clock, and `synapses` are as many as the format needs.
    `constants` are the neurons', if the files have no place for them.
    """

    format: str
    relation: str
    neurons: int
    synapses: int
    files: tuple[str, ...]
    constants: dict[str, Any] = field(default_factory=dict)

    def to_json(self) -> dict[str, Any]:
        return asdict(self)


def require_size(target: str, count: int, what: str, limit: int, advice: str) -> None:
    """Refuse more than `limit` of `what`, such as synapses."""
    if count > limit:
        raise InputError(
            f"in {target} this network has {count:,} {what}; the limit is {limit:,}. "
            f"Compile it for a smaller graph. {advice}".strip()
        )
