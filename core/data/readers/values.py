"""What a cell may spell besides a name: a number, a date, a truth value, a direction."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterable, Sequence

TRUTH_WORDS = {
    **dict.fromkeys(["1", "+1", "1.0", "true", "t", "yes", "y", "positive", "pos"], True),
    **dict.fromkeys(["0", "-1", "0.0", "-1.0", "false", "f", "no", "n", "negative", "neg"], False),
}
_DATE = re.compile(
    r"(\d{4}[-/.][\d#]{1,2}[-/.][\d#]{1,2}|\d\d?[-/.]\d\d?[-/.]\d{4})([T ].*)?|\d\d?/\d\d?/\d\d"
)
_DIRECTIONS = {"directed", "undirected", "mutual", "mixed", ""}


def as_number(value: object) -> float | None:
    """The finite number that `value` is or spells, if any."""
    try:
        number = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None


def is_number(value: str) -> bool:
    return as_number(value) is not None


def form_of(name: str) -> str:
    """`name` with each number in it made 0, so that `n1` and `n25` are alike."""
    return re.sub(r"\d+", "0", name)


def are_numbers(values: Collection[str]) -> bool:
    return bool(values) and all(map(is_number, values))


def are_whole_numbers(values: Collection[str]) -> bool:
    """Whether all are unsigned integers that fit 64 bits."""
    return bool(values) and all(value.isdecimal() and len(value) < 19 for value in values)


def are_row_numbers(values: Sequence[str]) -> bool:
    """Whether `values` count up by one."""
    if not are_whole_numbers(values):
        return False
    return all(int(value) == number for number, value in enumerate(values, int(values[0])))


def are_dates(values: Collection[str]) -> bool:
    return bool(values) and all(map(_DATE.fullmatch, values))


def are_records(values: Collection[str]) -> bool:
    """Whether all are JSON objects or Python dicts, or pieces of them."""
    return bool(values) and all(
        value.startswith("{") or value.endswith(("}", "':", '":')) for value in values
    )


def are_truth_values(values: Collection[str]) -> bool:
    return bool(values) and all(value.lower() in TRUTH_WORDS for value in values)


def are_directions(values: Iterable[str]) -> bool:
    """Whether `values` are those of Gephi's `Type`, which says if an edge is directed."""
    words = {value.lower() for value in values}
    return any(words) and words <= _DIRECTIONS
