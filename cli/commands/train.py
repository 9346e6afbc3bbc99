"""`grsnn train`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from grsnn.cli import options as o
from grsnn.cli.options import option
from grsnn.cli.terminal import say, show_json


def training_line(record: Mapping[str, Any]) -> str:
    line = (
        f"Trained {record['steps']:,} steps ({record['epochs']:.3g} "
        f"epochs) on the {record['backend']} back end"
    )
    line += f", {record['seconds_per_step']:.3g} s each." if record["seconds_per_step"] else "."
    if record["valid_score"] is None:
        return f"{line} With no validation triples, the last step is kept."
    return (
        f"{line} Kept step {record['selected_step']:,}: "
        f"validation {record['criterion'].upper()} {record['valid_score']:.4f}."
    )


def train(
    data: o.Data,
    output: o.ModelOutput = Path("model.pt"),
    epochs: Annotated[int | None, option("Stop after this many epochs; 20 if no limit is given.")] = None,
    steps: Annotated[int | None, option("Stop after this many steps.")] = None,
    minutes: Annotated[float | None, option("Stop after this much time.")] = None,
    resume: Annotated[bool, option("Go on from the last checkpoint of the output.", "--resume")] = False,
    variant: Annotated[str | None, option("delay (the default), none, weight, plus or plus-pna.")] = None,
    head: Annotated[str | None, option("The scoring head: mlp (the default) or spiking.")] = None,
    neurons: Annotated[int | None, option("Neurons per entity, 1 to 128; by default 32.")] = None,
    time_steps: Annotated[
        int | None, option("Steps per query; by default 10. Delays and leak scale along.")
    ] = None,
    min_delay: Annotated[
        int | None, option("The shortest delay. 1 makes compiled networks far smaller.")
    ] = None,
    max_delay: Annotated[int | None, option("The longest delay; by default 0.4 of the time steps.")] = None,
    weight_bits: Annotated[
        int | None, option("Train through the chip's arithmetic, with 2 to 8 bits.")
    ] = None,
    spike_penalty: Annotated[float | None, option("Weight of the spike rate in the loss; try 1.")] = None,
    subgraph: Annotated[int | None, option("Train each step on a sample of this many entities.")] = None,
    gradient_sample: Annotated[
        int | None, option("Pass gradients through this many entities a time step; try 128 on large graphs.")
    ] = None,
    loss: Annotated[str | None, option("adversarial (the default), or softmax over all entities.")] = None,
    average: Annotated[int | None, option("Keep the mean of the parameters over this many steps.")] = None,
    batch_size: Annotated[int | None, option("Triples per step.")] = None,
    learning_rate: Annotated[float | None, option("Adam's learning rate.")] = None,
    delay_learning_rate: Annotated[float | None, option("Another learning rate for the delays.")] = None,
    negatives: Annotated[int | None, option("Wrong answers drawn per triple.")] = None,
    linear_scale: Annotated[float | None, option("Factor on synaptic input; 0.1 suits dense graphs.")] = None,
    seed: Annotated[
        int | None, option("Decides the start, the batches and a file's split; by default 0.")
    ] = None,
    columns: o.Columns = None,
    threads: o.Threads = None,
    device: o.Device = "cpu",
    json: o.Json = False,
) -> None:
    """Train a model. Settings that are left out are the paper's."""
    settings = {name: value for name, value in locals().items() if name != "json"}
    from grsnn.train import train

    record = train(**settings).training
    if json:
        return show_json({**record, "output": str(output)})
    say(training_line(record))
    return say(f"Wrote {output}.")
