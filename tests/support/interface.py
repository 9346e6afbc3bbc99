"""What grsnn promises to programs: public names, signatures, fields, flags and JSON keys, as plain data.

At each release, record it beside the earlier records, and never edit those:

    python tests/support/interface.py tests/promises/release-N.json
"""

import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import sys
import tempfile
from pathlib import Path

PACKAGES = ("", ".core", ".train", ".compile", ".deploy", ".energy")
FORMAT_1 = Path(__file__).parents[1] / "formats" / "v1"
MODEL, NETWORK = str(FORMAT_1 / "model.pt"), str(FORMAT_1 / "model.grsnn")
LINK = {"head": "Ben Oak", "relation": "grandparent", "tail": "Dev Oak"}
# The methods and properties that the manual documents. Every dataclass field is promised too.
DOCUMENTED = {
    "Dataset": ["test_graph"],
    "Graph": ["edges", "edge_types", "entity_id", "query_relation"],
    "GrsnnError": ["exit_status"],
    "GRSNN": ["forward", "score"],
    "Model": ["save", "module", "from_module"],
    "ModelConfig": ["for_steps"],
    "Network": ["config", "graph", "neurons", "synapses", "save"],
}
# Objects whose keys are the user's names.
KEYED_BY_NAME = {"values", "by_relation"}


def parameters(function):
    """A signature as rows of [name, kind, default]."""
    return [
        [each.name, each.kind.name, "required" if each.default is each.empty else default_text(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def default_text(value):
    return "a function" if callable(value) else repr(value)


def signatures():
    """The parameters of each public function, class and documented method. A mere attribute has None."""
    found = {}
    for package in PACKAGES:
        module = importlib.import_module(f"grsnn{package}")
        for name in getattr(module, "__all__", ()):
            value, path = getattr(module, name), f"grsnn{package}.{name}"
            is_error = isinstance(value, type) and issubclass(value, Exception)
            found[path] = None if is_error else parameters(value)
            for member in DOCUMENTED.get(name, ()):
                attribute = getattr(value, member)
                found[f"{path}.{member}"] = parameters(attribute) if callable(attribute) else None
    return found


def attributes(result):
    """The public fields, properties and methods of a result."""
    fields = [field.name for field in dataclasses.fields(result)] if dataclasses.is_dataclass(result) else []
    return sorted({*fields, *(name for name in dir(result) if not name.startswith("_"))} - set(dir(tuple)))


def result_attributes():
    """The attributes of what the public functions return."""
    import torch

    from grsnn import deploy, energy, train

    reply = deploy.run(NETWORK, LINK["head"], LINK["relation"], backend="fast")
    explanation = train.explain(MODEL, **LINK)
    report = energy.estimate_energy(NETWORK, 2)
    model = train.load_model(MODEL)
    first = torch.tensor([0])
    results = {
        "run": reply,
        "run.answers": reply.answers[0],
        "evaluate": deploy.evaluate(NETWORK),
        "verify": deploy.verify(NETWORK, 2, backend="fast"),
        "paths": deploy.paths([("a", "b")], "a"),
        "explain": explanation,
        "explain.paths": explanation.paths[0],
        "explain.paths.hops": explanation.paths[0].hops[0],
        "estimate_energy": report,
        "estimate_energy.paper": report.paper,
        "estimate_energy.counted": report.counted,
        "GRSNN.forward": model.module()(model.data.graph.edges, first, first),
    }
    return {name: attributes(result) for name, result in results.items()}


def flags():
    """The default of each command's flags, and the position of its arguments."""
    from grsnn.cli.app import application

    found = {}
    for name, command in application().commands.items():
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        options = [each for each in command.params if each.param_type_name == "option"]
        found[name] = {f"argument {index}": each.required for index, each in enumerate(arguments)}
        found[name] |= {flag: str(each.default) for each in options for flag in each.opts}
    return found


def key_paths(value, prefix=""):
    """The dotted path of every key in a JSON value."""
    if isinstance(value, list):
        return {path for item in value for path in key_paths(item, prefix)}
    paths = set()
    for key, inner in value.items() if isinstance(value, dict) else ():
        paths.add(prefix + key)
        if not (key in KEYED_BY_NAME and isinstance(inner, dict)):
            paths |= key_paths(inner, f"{prefix}{key}.")
    return paths


def json_keys(folder):
    """The keys that each command prints with --json. `folder` takes the files."""
    from grsnn.cli.app import execute

    facts, links, questions = (str(Path(folder, name)) for name in ("facts.tsv", "links.tsv", "asked.csv"))
    Path(facts).write_text("".join(f"e{i}\tr{i % 2}\te{(3 * i + 1) % 40}\n" for i in range(40)))
    Path(links).write_text("".join(f"e{i}\te{(3 * i + 1) % 40}\n" for i in range(40)))
    Path(questions).write_text("Ben Oak,grandparent,?\n")
    trained, plain = str(Path(folder, "trained.pt")), str(Path(folder, "plain.pt"))
    question = ["--head", LINK["head"], "--relation", LINK["relation"]]
    commands = {
        "inspect data": ["inspect", facts],
        "inspect model": ["inspect", MODEL],
        "inspect network": ["inspect", NETWORK],
        "train": ["train", facts, "-o", trained, "--steps", "2"],
        "train plain": ["train", links, "-o", plain, "--steps", "2"],
        "evaluate": ["evaluate", NETWORK],
        "evaluate plain": ["evaluate", plain],
        "compile": ["compile", MODEL, "-o", str(Path(folder, "compiled.grsnn"))],
        "run": ["run", NETWORK, *question, "--backend", "fast"],
        "run queries": ["run", NETWORK, "--queries", questions, "--backend", "fast"],
        "verify": ["verify", NETWORK, "--queries", "2", "--backend", "fast"],
        "energy": ["energy", NETWORK, "--queries", "2"],
        "energy formula": ["energy", "--entities", "9", "--edges", "9", "--spike-rate", "0.1"],
        "explain": ["explain", MODEL, *question, "--tail", LINK["tail"]],
        "paths": ["paths", links, "--source", "e0", "--method", "katz", "--neurons", "4"],
    }
    found = {}
    for name, command in commands.items():
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            assert execute([*command, "--json"]) == 0, command
        found[name] = sorted(key_paths(json.loads(printed.getvalue())))
    return found


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        record = {
            "signatures": signatures(),
            "attributes": result_attributes(),
            "flags": flags(),
            "json": json_keys(scratch),
        }
    sections = (
        f' "{section}": {{\n' + ",\n".join(f'  "{k}": {json.dumps(v)}' for k, v in entries.items()) + "\n }"
        for section, entries in record.items()
    )
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(sections) + "\n}\n")
