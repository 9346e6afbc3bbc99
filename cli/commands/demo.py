"""The whole path, on generated family trees."""

from pathlib import Path
from typing import Annotated

from grsnn.cli import options as o
from grsnn.cli.commands.energy import show_energy
from grsnn.cli.commands.run import reply_table
from grsnn.cli.commands.train import training_line
from grsnn.cli.commands.verify import require_passed, show_verification
from grsnn.cli.terminal import say, show, show_json

STEPS = 500


def demo(
    output: Annotated[Path, o.option("The folder for the files.", "-o", "--output")] = Path("grsnn-demo"),
    json: o.Json = False,
) -> None:
    """Train on family trees, then run and verify in Lava."""
    from grsnn.core.optional import require_lava

    require_lava()
    from grsnn.compile import compile_model
    from grsnn.core.data.families import families, save_family
    from grsnn.deploy import evaluate, run, verify
    from grsnn.energy import estimate_energy
    from grsnn.train import train

    tell, display = ((lambda *_: None,) * 2) if json else (say, show)
    data = families()
    unseen = data.holding("test")
    output.mkdir(parents=True, exist_ok=True)
    save_family(unseen, output / "family.tsv")
    tell(
        f"1. Training on family trees: {len(data.graph.entities)} people, {len(data.graph.triples):,} facts."
    )
    model = train(data, output / "model.pt", steps=STEPS, min_delay=1, learning_rate=0.01)
    tell(f"   {training_line(model.training)}")

    tell(f"2. Compiling for {unseen.name}, whom the model has never seen.")
    network = compile_model(model, output / "model.grsnn")
    found, tested = network.report, evaluate(network)
    tell(
        f"   {found['neurons']:,} neurons and {found['synapses']:,} synapses; "
        f"Loihi 2 cores (estimated): {found['cores']}."
    )
    tell(f"   MRR {tested.score:.3f} on {tested.queries} questions about their missing facts.")

    person = unseen.graph.entities[unseen.test[0, 0]]
    tell(f"3. Asking Lava: who are the grandparents of {person}? The graph does not say.")
    reply = run(network, person, "grandparent", top=4)
    display(reply_table(reply, {}))

    tell("4. Verifying.")
    verified = verify(network, 8)
    report = estimate_energy(network)
    report.save(output / "report.html")
    if json:
        parts = {"compile": dict(found), "evaluate": tested.to_json(), "run": reply.to_json()}
        show_json(parts | {"verify": verified.to_json(), "energy": report.to_json(), "output": str(output)})
    else:
        show_verification(verified)
        say("5. Estimating energy.")
        show_energy(report)
        say(f"Wrote family.tsv, model.pt, model.grsnn and report.html in {output}.")
    require_passed(verified)
