"""Signals, a full disk, and Lava workers that crash or stall."""

import os
import resource
import shutil
import signal
import subprocess
import sys

import numpy as np
import psutil
import pytest
from commands import alive, shared_memory_of, start, wait_for

from grsnn.compile import load_network
from grsnn.core import GrsnnError
from grsnn.deploy.backends.lava_simulator import LavaEngine
from grsnn.train import load_model, train

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="looks into /proc and /dev/shm")
SIGNALS = pytest.mark.parametrize(
    "number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda s: s.name
)
SMALL = ["--neurons", 8, "--negatives", 8]


def assert_ended_by(process, number):
    _, err = process.communicate(timeout=60)
    assert "Traceback" not in err
    if number != signal.SIGKILL:
        assert process.returncode == 128 + number
        assert f"stopped by {number.name}" in err.splitlines()[-1]


@SIGNALS
def test_training_resumes_to_the_same_model_and_keeps_the_earlier_one_meanwhile(trained, tmp_path, number):
    output, checkpoint = (
        shutil.copy(trained / "model.pt", tmp_path / "model.pt"),
        tmp_path / "model.pt.checkpoint",
    )
    process = start("train", trained / "family.tsv", "-o", output, "--steps", 10**6, *SMALL)
    wait_for(checkpoint.exists)
    process.send_signal(number)
    assert_ended_by(process, number)
    assert output.read_bytes() == (trained / "model.pt").read_bytes()
    steps = load_model(checkpoint).training["steps"] + 10
    resumed = train(trained / "family.tsv", output, resume=True, steps=steps)
    unbroken = train(trained / "family.tsv", steps=steps, neurons=8, negatives=8)
    np.testing.assert_equal(
        (dict(resumed.parameters), dict(resumed.resume)), (dict(unbroken.parameters), dict(unbroken.resume))
    )
    assert not checkpoint.exists()


@pytest.mark.parametrize(
    "command",
    [
        ["train", "family.tsv", "--steps", 2],
        ["compile", "model.pt"],
        ["energy", "model.grsnn", "-o", "old.html"],
    ],
)
def test_a_disk_that_fills_leaves_earlier_files_whole(trained, tmp_path, command):
    """A limit on file size makes writes fail halfway, as a full disk does."""
    shutil.copytree(trained, tmp_path, dirs_exist_ok=True)
    (tmp_path / "old.html").write_text("earlier")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    process = start(
        *command, cwd=tmp_path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))
    )
    _, err = process.communicate(timeout=200)
    assert process.returncode == 2, err
    assert err.splitlines()[-1].startswith("grsnn: cannot write")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@SIGNALS
@pytest.mark.parametrize("whole_group", [False, True])
def test_a_signal_during_a_lava_run_leaves_nothing(trained, tmp_path, number, whole_group):
    head = load_network(trained / "model.grsnn").graph.entities[0]
    (tmp_path / "q.tsv").write_text(f"{head}\tparent\t?\n" * 5000, encoding="utf-8")
    process = start(
        "run",
        trained / "model.grsnn",
        "--queries",
        tmp_path / "q.tsv",
        "--synapses",
        "fused",
        start_new_session=True,
    )
    family = wait_for(
        lambda: len(found := psutil.Process(process.pid).children(recursive=True)) >= 8 and found
    )
    memory = shared_memory_of(family)
    (os.killpg if whole_group else os.kill)(process.pid, number)
    assert_ended_by(process, number)
    wait_for(lambda: not alive(family), 10 if number == signal.SIGKILL else 1)
    assert memory
    left = [path for path in memory if path.exists()]
    for path in left:
        path.unlink()
    assert not left or (number == signal.SIGKILL and whole_group)


@pytest.mark.parametrize("victim", ["worker", "runtime", "process"])
@pytest.mark.parametrize(
    ("number", "why"), [(signal.SIGKILL, "Lava crashed"), (signal.SIGSTOP, "Lava stalled")]
)
def test_a_crashed_or_stalled_worker_is_reported_and_cleared_away(trained, monkeypatch, victim, number, why):
    monkeypatch.setattr("grsnn.deploy.session.IDLE_SECONDS", 4)
    before, family, memory = set(psutil.Process().children(recursive=True)), [], set()

    def strike(run):
        if run.index == 0:
            family.extend(
                sorted(set(psutil.Process().children(recursive=True)) - before, key=lambda p: p.pid)
            )
            memory.update(shared_memory_of(family))
            runtime = max(family, key=lambda process: len(process.children()))
            if victim == "worker":  # it only waits, so its children must stop for the run to
                for process in [runtime.parent(), *runtime.children() * (number == signal.SIGSTOP)]:
                    process.send_signal(number)
            else:
                (
                    runtime if victim == "runtime" and number == signal.SIGKILL else runtime.children()[-2]
                ).send_signal(number)

    with pytest.raises(GrsnnError, match=why):
        LavaEngine(load_network(trained / "model.grsnn")).map(np.zeros((5000, 2), int), strike)
    assert memory
    assert not [path for path in memory if path.exists()]
    wait_for(lambda: not alive(family), 1)


def test_a_slow_reader_gets_the_results_of_a_worker_that_has_finished(trained):
    before = set(psutil.Process().children())

    def linger(run):
        wait_for(lambda: not alive(set(psutil.Process().children()) - before))
        return run.spike_count

    assert min(LavaEngine(load_network(trained / "model.grsnn")).map(np.zeros((3, 2), int), linger)) > 0


def test_the_deadline(trained, monkeypatch):
    monkeypatch.setenv("GRSNN_LAVA_TIMEOUT", "0.01")
    with pytest.raises(GrsnnError, match=r"no result in 0\.01 s"):
        LavaEngine(load_network(trained / "model.grsnn")).map(np.zeros((1, 2), int), lambda run: None)


FLAT = """
import resource, sys
import numpy as np, psutil
from commands import shared_memory_of
from grsnn.compile import load_network
from grsnn.deploy.backends.lava_simulator import LavaEngine

resource.setrlimit(resource.RLIMIT_NOFILE, (1024, 1024))
me, network = psutil.Process(), load_network(sys.argv[1])

def census(run=None):
    family = me.children(recursive=True)
    return len(family), sum(process.num_fds() for process in [me, *family]), len(shared_memory_of(family))

queries = np.column_stack([np.arange(400) % len(network.graph.entities), np.zeros(400, int)])
engine = LavaEngine(network)
engine.map(queries[:1], lambda run: None)
idle = census()
# Lava runs ahead of its reader, so the queries after the 200th keep it there to be counted.
during = engine.map(queries, lambda run: census() if run.index in (1, 100, 200) else None)
assert during[1] == during[100] == during[200] and min(during[1]) > 0, during
assert census() == idle and idle[0] == 0
"""


def test_200_queries_under_a_limit_of_1024_descriptors(trained):

    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run(
        [sys.executable, "-c", FLAT, trained / "model.grsnn"],
        env=environment,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
