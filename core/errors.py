"""The failures that a user can cause or cure. Each message is one line: what, where, what to do."""

from __future__ import annotations

import math
import numbers
from collections.abc import Collection


class GrsnnError(Exception):
    """A check failed, a network does not fit, or a run broke off. Commands exit with status 1."""

    exit_status = 1


class InputError(GrsnnError, ValueError):
    """A file, name or value cannot be used. Commands exit with status 2.

    `parameter` is the name of the keyword argument at fault, where there is one.
    """

    exit_status = 2

    def __init__(self, *message: object, parameter: str | None = None) -> None:
        super().__init__(*message)
        self.parameter = parameter


def require_range(name: str, value: object, low: float, high: float, *, whole: bool = True) -> None:
    """Refuse anything but a number from `low` to `high`, both included.

    This is for values from files. An `Option` checks a function's parameter.
    """
    is_number = isinstance(value, numbers.Integral if whole else numbers.Real)
    if is_number and not isinstance(value, bool) and low <= value <= high:  # type: ignore[operator]
        return
    kind = "a whole number" if whole else "a number"
    span = f"of at least {low:,}" if math.isinf(high) else f"from {low:,} to {high:,}"
    raise InputError(f"{name} is {value!r}; give {kind} {span}.")


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Refuse anything but one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} is {value!r}; choose one of {', '.join(choices)}.")
