"""Two real processes on loopback, started by torchrun."""

import json
import subprocess
import sys

import numpy as np
import psutil
import pytest
from commands import alive, wait_for

from grsnn.deploy import evaluate
from grsnn.train import load_model, train

OPTIONS = ["--neurons", "8", "--negatives", "8", "--threads", "1"]


def torchrun(*arguments):
    launcher = [
        sys.executable,
        "-m",
        "torch.distributed.run",
        "--standalone",
        "--local-addr=127.0.0.1",
        "--nproc-per-node=2",
    ]
    command = [*launcher, "-m", "grsnn.cli", *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    monkeypatch.setenv("GLOO_SOCKET_IFNAME", "lo0" if sys.platform == "darwin" else "lo")


def finished(process):
    out, err = process.communicate(timeout=300)
    assert process.returncode == 0, err
    return json.loads(out)


@pytest.mark.parametrize("variant", ["delay", "quiet"])
def test_two_processes_make_the_update_of_one(trained, tmp_path, variant):
    options = ["--variant", variant, "--steps", 1, "--json", *OPTIONS]
    finished(torchrun("train", trained / "family.tsv", "-o", tmp_path / "two.pt", *options))
    two = load_model(tmp_path / "two.pt")
    one = train(trained / "family.tsv", variant=variant, steps=1, neurons=8, negatives=8)
    for name, moment in one.resume.items():  # after one step Adam's moments are the gradient and its square
        np.testing.assert_allclose(
            two.resume[name], moment, atol=1e-4 * np.abs(moment).max(), rtol=0, err_msg=name
        )


def test_sharded_evaluation_equals_a_single_one(trained):
    sharded = finished(torchrun("evaluate", trained / "model.grsnn", "--json"))
    single = evaluate(trained / "model.grsnn").to_json()
    assert sharded | {"seconds_per_query": 0} == single | {"seconds_per_query": 0}


def test_resuming_after_a_process_is_killed(trained, tmp_path):
    def training(name, *more):
        return torchrun("train", trained / "family.tsv", "-o", tmp_path / name, "--json", *OPTIONS, *more)

    doomed = training("broken.pt", "--steps", 10**6)
    wait_for((tmp_path / "broken.pt").exists)
    processes = psutil.Process(doomed.pid).children()
    next(process for process in processes if process.environ().get("RANK") == "1").kill()
    doomed.communicate(timeout=120)
    assert doomed.returncode != 0
    assert not alive(processes)
    steps = load_model(tmp_path / "broken.pt").training["steps"] + 20
    finished(training("broken.pt", "--resume", "--steps", steps))
    finished(training("whole.pt", "--steps", steps))
    resumed = load_model(tmp_path / "broken.pt")
    unbroken = load_model(tmp_path / "whole.pt")
    np.testing.assert_equal(dict(resumed.resume), dict(unbroken.resume))
