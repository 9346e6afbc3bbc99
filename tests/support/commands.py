"""Running the commands as a user does, in processes of their own."""

import subprocess
import sys
import time
from pathlib import Path

import psutil

GRSNN = [sys.executable, "-m", "grsnn.cli"]


def start(*arguments, **options):
    """Start a command, with its output captured. `options` are for `Popen`."""
    return subprocess.Popen(
        [*GRSNN, *map(str, arguments)], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def wait_for(condition, seconds=120):
    """The first true value of `condition`."""
    end = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < end, "waited in vain"
        time.sleep(0.05)
    return value


def alive(processes):
    """Those of the psutil processes that still run."""

    def running(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return [process for process in processes if running(process)]


def shared_memory_of(processes):
    """The files in /dev/shm that these processes have open. Other tests' Lava runs have their own."""
    links = (link.resolve() for process in processes for link in Path(f"/proc/{process.pid}/fd").iterdir())
    return {path for path in links if path.parent == Path("/dev/shm") and path.exists()}
