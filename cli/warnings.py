"""Warnings that several commands give."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    pass


def warn_of_overflows(counts: dict[str, int]) -> None:
    if counts["input"] or counts["current"]:
        from grsnn.compile.summary import overflow_text
        from grsnn.core.progress import note

        note(f"warning: overflows: {overflow_text(counts)}. Compile for this graph, with --graph if need be.")
