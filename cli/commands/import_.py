"""`grsnn import`."""

from pathlib import Path
from typing import Annotated

from grsnn.cli import options as o
from grsnn.cli.options import option
from grsnn.cli.terminal import say, show_json


def import_(
    checkpoint: Annotated[Path, o.argument("CHECKPOINT", "A .pth file from the paper's code.")],
    config: Annotated[Path, option("The YAML file that it was trained with.")],
    data: Annotated[str, option("The data that it was trained on, in the order that their code read it.")],
    output: o.ModelOutput = Path("model.pt"),
    json: o.Json = False,
) -> None:
    """Convert a checkpoint of the paper's authors to a model."""
    from grsnn.model.model import model_summary
    from grsnn.train import import_checkpoint

    model = import_checkpoint(checkpoint, config, data, output)
    if json:
        show_json(model_summary(model) | {"output": str(output)})
    else:
        settings = model.config
        say(f"Wrote {output}: the {settings.variant} variant, with {settings.neurons} neurons an entity.")
