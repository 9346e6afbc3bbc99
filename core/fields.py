"""Dataclasses whose fields are options, each with its default, range and help."""

from __future__ import annotations

import dataclasses
from typing import Any

from grsnn.core.options import Option


def option_field(kind: type, default: Any, help: str, *, python_only: bool = False, **details: Any) -> Any:
    """A dataclass field that declares an `Option` of the field's name.

    `details` are the option's `bounds`, `choices` and `default_text`. A `python_only` option gets no flag.
    """
    unnamed = Option("", kind, default, help, **details)
    return dataclasses.field(default=default, metadata={"option": unnamed, "python_only": python_only})


def options_of(owner: Any) -> dict[str, Option]:
    """The options of a dataclass, or of an instance of it, by name."""
    return {
        field.name: dataclasses.replace(field.metadata["option"], name=field.name)
        for field in dataclasses.fields(owner)
    }


def command_options_of(owner: Any) -> list[Option]:
    """The options of a dataclass that a command offers too."""
    options = options_of(owner)
    return [options[field.name] for field in dataclasses.fields(owner) if not field.metadata["python_only"]]


def check_fields(instance: Any) -> None:
    """Refuse a frozen dataclass with a value that its option does not allow. Call it in `__post_init__`."""
    for name, option in options_of(instance).items():
        object.__setattr__(instance, name, option.checked(getattr(instance, name)))
