"""Commands whose standard output or error is closed, has no reader, or is full."""

import os
import subprocess
import sys
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path

import pytest
from commands import GRSNN

from grsnn.cli.app import execute
from grsnn.train import load_model

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses pipes and /dev/full")
MODEL = Path(__file__).parents[1] / "formats" / "v1" / "model.pt"


@contextmanager
def broken_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w") as stream:
        yield stream


@pytest.mark.parametrize("closed", [False, True], ids=["broken", "closed"])
def test_training_finishes_though_nobody_reads(trained, tmp_path, closed):
    command = ["train", trained / "family.tsv", "-o", tmp_path / "model.pt", "--steps", 2, "--neurons", 4]
    with (
        broken_pipe() as out,
        broken_pipe() as err,
        redirect_stdout(None if closed else out),
        redirect_stderr(None if closed else err),
    ):
        assert execute(list(map(str, command))) == 0
    assert load_model(tmp_path / "model.pt").training["finished"]


@pytest.mark.parametrize(("arguments", "status"), [(["--help"], 0), (["inspect", "nowhere.pt"], 2)], ids=str)
def test_a_broken_pipe_leaves_the_exit_status(arguments, status):
    with broken_pipe() as pipe:
        assert subprocess.run([*GRSNN, *arguments], stdout=pipe, stderr=pipe).returncode == status


def test_results_that_a_full_disk_lost_are_a_failure():
    with Path("/dev/full").open("w") as full:
        done = subprocess.run([*GRSNN, "inspect", MODEL], stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr) == (2, "grsnn: standard output: No space left on device.\n")
