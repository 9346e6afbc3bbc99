"""`grsnn inspect`."""

from typing import TYPE_CHECKING, Annotated, Any

from grsnn.cli import options as o
from grsnn.cli.commands.compile_ import show_compiled
from grsnn.cli.terminal import say, show, show_json
from grsnn.core.tables import Table

if TYPE_CHECKING:
    pass


def _counts(found: dict[str, Any]) -> Table:
    rows = [
        [name.capitalize(), f"{found[name]:,}"]
        for name in ("entities", "relations", "edges", "train", "valid", "test")
    ]
    return Table(found["name"] + " (a plain graph)" * found["plain"], [], rows)


def inspect(
    source: Annotated[str, o.argument("DATA|MODEL|NETWORK", "A graph, a model.pt or a .grsnn file.")],
    columns: o.Columns = None,
    json: o.Json = False,
) -> None:
    """Say what a graph, a model or a network holds."""
    from grsnn.core.archive import file_kind, peek
    from grsnn.core.data.loading import load_data

    found: dict[str, Any]
    if kind := file_kind(source):
        found = {"kind": kind} | peek(source, kind)
    else:
        data = load_data(source, columns=columns)
        found = {"kind": "data"} | data.summary() | {"notes": data.notes}
    if json:
        return show_json(found)
    show(*(_counts(part) for part in (found, found.get("inductive")) if part))
    for line in found.get("notes", ()):
        say(line)
    if kind:
        facts = found["config"] | {"parameters": found["parameters"], "steps trained": found["steps"]}
        show(
            Table(
                "Model",
                [],
                [[k.replace("_", " ").capitalize(), str(v)] for k, v in facts.items() if v is not None],
            )
        )
    return show_compiled(found) if "scale" in found else None
