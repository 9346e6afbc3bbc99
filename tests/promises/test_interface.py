"""A program written against any release keeps working: nothing in a release's record may go or change."""

import json
from pathlib import Path

import interface
import pytest

from grsnn.train import train

RECORDS = {path.stem: json.loads(path.read_text()) for path in Path(__file__).parent.glob("release-*.json")}
each_release = pytest.mark.parametrize("record", RECORDS.values(), ids=RECORDS)
CATCH_ALLS = ("VAR_POSITIONAL", "VAR_KEYWORD")


def broken_calls(before, now):
    """How a call that the signature `before` took could fail, or mean something else, under `now`."""
    faults = []
    for position, (name, kind, default) in enumerate(before):
        if kind == "POSITIONAL_OR_KEYWORD":
            same = [row for row in now[position : position + 1] if row[:2] == [name, kind]]
        elif kind in CATCH_ALLS:
            same = [row for row in now if row[1] == kind]
        else:
            same = [row for row in now if row[0] == name]
        if not same:
            faults.append(f"{name} has gone or moved")
        elif default not in ("required", same[0][2]):
            faults.append(f"{name} has another default")
    required_before = {name for name, _, default in before if default == "required"}
    for name, kind, default in now:
        if default == "required" and kind not in CATCH_ALLS and name not in required_before:
            faults.append(f"{name} is newly required")
    return faults


def missing(promised, present):
    """What each entry of `promised` has that the same entry of `present` lacks."""
    lacking = {name: set(items) - set(present.get(name, ())) for name, items in promised.items()}
    return {name: items for name, items in lacking.items() if items}


@each_release
def test_public_names_take_the_calls_that_they_did(record):
    now = interface.signatures()
    assert not record["signatures"].keys() - now.keys()
    for name, before in record["signatures"].items():
        assert not broken_calls(before or [], now[name] or []), name


@each_release
def test_results_keep_their_attributes(record):
    assert not missing(record["attributes"], interface.result_attributes())


@each_release
def test_commands_keep_their_flags_and_defaults(record):
    def pairs(commands):
        return {name: flags.items() for name, flags in commands.items()}

    assert not missing(pairs(record["flags"]), pairs(interface.flags()))


@each_release
def test_commands_keep_their_json_keys(record, tmp_path):
    assert not missing(record["json"], interface.json_keys(tmp_path))


def test_train_takes_every_setting_of_release_1():
    model_settings = {"variant": "delay", "neurons": 4, "time_steps": 5, "tau": 3.0, "threshold": 1.5}
    model_settings |= {"min_delay": 1, "max_delay": 2, "readout_decay": 0.8, "linear_scale": 0.5}
    model_settings |= {"weight_bits": 6, "head": "mlp"}
    settings = {"seed": 3, "batch_size": 4, "learning_rate": 0.01, "negatives": 3, "temperature": 0.5}
    settings |= {"remove_one_hop": True, "spike_penalty": 0.0, "subgraph": 16, "gradient_sample": 8}
    settings |= {"delay_learning_rate": 0.02, "loss": "softmax", "average": 2}
    facts = [(f"e{i}", f"r{i % 2}", f"e{(3 * i + 1) % 40}") for i in range(40)]
    model = train(facts, steps=1, **model_settings, **settings)
    assert {name: getattr(model.config, name) for name in model_settings} == model_settings
    assert model.training["settings"].items() >= settings.items()


@pytest.mark.parametrize(
    "now",
    [
        lambda a, b=1: None,
        lambda b=1, a=0, *, c=2: None,
        lambda a, b=5, *, c=2: None,
        lambda a, b=1, *, c=2, d: None,
        lambda a, *, b=1, c=2: None,
    ],
    ids=["dropped", "reordered", "another default", "newly required", "keyword only"],
)
def test_a_broken_signature_is_noticed(now):
    before = interface.parameters(lambda a, b=1, *, c=2: None)
    assert broken_calls(before, interface.parameters(now))
    assert not broken_calls(before, interface.parameters(lambda a, b=1, e=4, *, d=3, c=2: None))
