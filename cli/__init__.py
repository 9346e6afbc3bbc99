"""The commands. Each imports what it needs only when it runs, so that help and `inspect` start at once."""

from __future__ import annotations

import sys

from grsnn.cli.app import execute

__all__: list[str] = []


def main() -> None:
    """The program `grsnn`."""
    sys.exit(execute(sys.argv[1:]))


def compile_main() -> None:
    """The program `grsnn-compile`."""
    sys.exit(execute(sys.argv[1:], only="compile"))
