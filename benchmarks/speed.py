"""Time and peak memory beside the baselines, all in one run. Keep the machine idle meanwhile.

    python benchmarks/speed.py [training] [sampling] [inference] [compiling] [simulating] [large] [scaling]

Each case runs in a process of its own. Memory is the peak of all its processes together, with shared pages
counted once, and includes the interpreter and PyTorch.
"""

from __future__ import annotations

import contextlib
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import psutil

SMALL, WN, FB = "WN18RR v1", "WN18RR", "FB15k-237"
GENERATED = ("generated x1", "generated x10")
SAMPLED = {"gradient_sample": 128}
# Within a list, the first case is the baseline of those that do not bring their own.
GROUPS: dict[str, list[list[tuple[str, str, dict[str, Any]]]]] = {
    "training": [
        [
            ("step, PyTorch reference", "training", {"name": SMALL, "steps": 2, "reference": True}),
            ("step, kernels", "training", {"name": SMALL, "steps": 40}),
            ("step, 2 threads against 1", "training_on_two_threads", {"name": SMALL, "steps": 60}),
        ],
        [
            ("step, kernels", "training", {"name": FB, "steps": 2}),
            ("step, 2 threads against 1", "training_on_two_threads", {"name": FB, "steps": 3}),
        ],
    ],
    "sampling": [
        [
            ("step, exact", "training", {"name": name, "steps": steps}),
            ("step, sampled", "training", {"name": name, "steps": 3 * steps, **SAMPLED}),
            (
                "step, sampled, softmax",
                "training",
                {"name": name, "steps": 3 * steps, "loss": "softmax", "negatives": 32, **SAMPLED},
            ),
        ]
        for name, steps in ((SMALL, 30), (WN, 3), (FB, 3))
    ],
    "inference": [
        [
            ("query, PyTorch reference", "inference", {"name": SMALL, "triples": 50, "way": "reference"}),
            (
                "query, kernels in full",
                "inference",
                {"name": SMALL, "triples": 188, "way": "full", "repeats": 5},
            ),
            ("query, incremental", "inference", {"name": SMALL, "triples": 188, "repeats": 5}),
        ],
        [
            ("query, PyTorch reference", "inference", {"name": WN, "triples": 3, "way": "reference"}),
            ("query, kernels in full", "inference", {"name": WN, "triples": 50, "way": "full"}),
            ("query, incremental", "inference", {"name": WN, "triples": 3134}),
            ("query, incremental, 2 threads", "inference", {"name": WN, "triples": 3134, "threads": 2}),
        ],
    ],
    "compiling": [[("compile", "compiling", {"name": name})] for name in (SMALL, FB)],
    "simulating": [
        [
            ("query, Lava's stock models", "simulating", {"name": SMALL, "count": 4, "way": "stock"}),
            ("query, Lava, sparse", "simulating", {"name": SMALL, "count": 60, "way": "sparse"}),
            ("query, Lava, fused", "simulating", {"name": SMALL, "count": 60, "way": "fused"}),
        ],
        [
            ("query, Brian2", "simulating", {"name": SMALL, "count": 60, "way": "brian2"}),
            ("query, fast", "simulating", {"name": SMALL, "count": 60, "way": "fast"}),
        ],
    ],
    "large": [
        [("query, Lava, fused", "simulating", {"name": name, "count": 4, "way": "fused"})]
        for name in (WN, FB)
    ],
    "scaling": [
        [
            ("step of 4 queries", "training", {"name": name, "steps": 1, "batch_size": 4})
            for name in GENERATED
        ],
        [("query", "inference", {"name": name, "triples": 10}) for name in GENERATED],
        [("compile, 2 threads", "compiling", {"name": name, "threads": 2}) for name in GENERATED],
    ],
}


def memory_of(process: psutil.Process) -> int:
    total = 0
    with contextlib.suppress(psutil.Error):
        family = [process, *process.children(recursive=True)]
        for member in family:
            info = member.memory_full_info() if len(family) > 1 else member.memory_info()
            total += getattr(info, "pss", info.rss)
    return total


def measure(function: str, options: dict[str, Any]) -> dict[str, Any]:
    environment = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    if options.get("way") == "brian2":  # `make benchmark` puts it there, with the older NumPy that it needs
        environment["PYTHONPATH"] = str(Path(sys.prefix) / "brian2")
    command = [sys.executable, __file__, "--case", function, json.dumps(options)]
    with psutil.Popen(command, stdout=subprocess.PIPE, text=True, env=os.environ | environment) as child:
        peak = 0
        while child.poll() is None:
            peak = max(peak, memory_of(child))
            time.sleep(0.5)
        if child.returncode:
            sys.exit(f"{function} failed with {options}")
        figures = json.loads(child.stdout.read().splitlines()[-1])
    return figures | {"bytes": max(peak, figures["bytes"])}


def run_case(function: str, options: str) -> None:
    import resource

    import cases

    figures = getattr(cases, function)(**json.loads(options))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(json.dumps(figures | {"bytes": peak}))


def main(chosen: list[str]) -> None:
    subprocess.run([sys.executable, __file__, "--prepare"], check=True)
    rows = []
    for comparison in (each for group in chosen or GROUPS for each in GROUPS[group]):
        baseline = None
        for label, function, options in comparison:
            found = measure(function, options)
            baseline = baseline or found
            against = found.get("baseline", baseline["seconds"])
            ratio = "" if found is baseline else f"{against / found['seconds']:,.2f}"
            set_up = f"{found['set_up']:.1f} s" if "set_up" in found else ""
            seconds = (
                f"{found['seconds']:.3g} s" if found["seconds"] >= 0.1 else f"{1e3 * found['seconds']:.3g} ms"
            )
            rows.append(
                [f"{options['name']}: {label}", seconds, ratio, set_up, f"{found['bytes'] / 1e9:.2f} GB"]
            )
            print(*rows[-1], found, file=sys.stderr)
    from experiments import markdown, publish

    publish("speed", [markdown("Speed", ["Case", "Time", "Times faster", "Set-up", "Peak memory"], rows)])


if __name__ == "__main__":
    if sys.argv[1:2] == ["--case"]:
        run_case(*sys.argv[2:])
    elif sys.argv[1:] == ["--prepare"]:  # training and compiling the models is no part of any case
        from cases import RUNS, network_for

        for name in RUNS:
            network_for(name)
    else:
        main(sys.argv[1:])
