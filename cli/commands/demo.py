"""`grsnn demo`: the whole path, on generated family trees."""

from pathlib import Path
from typing import Annotated

from grsnn.cli import options as o
from grsnn.cli.commands.energy import show_energy
from grsnn.cli.commands.run import reply_table
from grsnn.cli.commands.train import training_line
from grsnn.cli.commands.verify import require_passed, show_verification
from grsnn.cli.terminal import say, show, show_json

STEPS = 500
VERIFIED_QUERIES = 8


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

    def narrate(line: str) -> None:
        if not json:
            say(line)

    data = families()
    unseen = data.holding("test")
    output.mkdir(parents=True, exist_ok=True)
    save_family(unseen, output / "family.tsv")
    graph = data.graph
    narrate(f"1. Training on family trees: {len(graph.entities)} people, {len(graph.triples):,} facts.")
    model = train(data, output / "model.pt", steps=STEPS, min_delay=1, learning_rate=0.01)
    narrate(f"   {training_line(model.training)}")

    narrate(f"2. Compiling for {unseen.name}, whom the model has never seen.")
    network = compile_model(model, output / "model.grsnn")
    evaluation = evaluate(network)
    narrate(
        f"   {network.neurons:,} neurons and {network.synapses:,} synapses; "
        f"Loihi 2 cores (estimated): {network.report['cores']}."
    )
    narrate(f"   MRR {evaluation.score:.3f} on {evaluation.queries} questions about their missing facts.")

    person = unseen.graph.entities[unseen.test[0, 0]]
    narrate(f"3. Asking Lava: who are the grandparents of {person}? The graph does not say.")
    reply = run(network, person, "grandparent", top=4)
    if not json:
        show(reply_table(reply, {}))

    narrate("4. Verifying.")
    verification = verify(network, VERIFIED_QUERIES)
    energy = estimate_energy(network)
    energy.save(output / "report.html")
    if json:
        show_json(
            {
                "compile": dict(network.report),
                "evaluate": evaluation.to_json(),
                "run": reply.to_json(),
                "verify": verification.to_json(),
                "energy": energy.to_json(),
                "output": str(output),
            }
        )
    else:
        show_verification(verification)
        say("5. Estimating energy.")
        show_energy(energy)
        say(f"Wrote family.tsv, model.pt, model.grsnn and report.html in {output}.")
    require_passed(verification)
