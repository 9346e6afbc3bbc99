"""CPU time and peak memory of `load_data` on a large TSV, beside those of an earlier commit.

    python benchmarks/reading.py [--against COMMIT] [--lines N] [--turns N]

The two versions take turns, each in a fresh process, and the medians are shown. The time runs from the
import of the reader to the split data set; the memory is the whole process's. Both must give the same data.
"""

from __future__ import annotations

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
RELEASE_1 = "34f33f0"
RELATIONS = 200
# Lines for each entity. The more entities, the more time goes on looking names up and sorting them.
DENSITIES = (300, 30, 3)

MEASURE = """
import hashlib, json, resource, sys, time
import numpy

start = time.process_time()
from grsnn.core import load_data
data = load_data(sys.argv[1])
seconds = time.process_time() - start
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
content = "\\n".join(data.graph.entities + data.graph.relations).encode() + data.all_triples().tobytes()
print(json.dumps({"seconds": seconds, "bytes": peak, "digest": hashlib.sha256(content).hexdigest()}))
"""


def write_graph(path: Path, lines: int, entities: int) -> None:
    """Write random triples, with names as long as Freebase's."""
    generator = np.random.default_rng(0)
    with path.open("w") as file:
        for start in range(0, lines, 100_000):
            rows = generator.integers([entities, RELATIONS, entities], size=(min(100_000, lines - start), 3))
            file.writelines(f"/m/0{h:x}\t/domain/type/property_{r}\t/m/0{t:x}\n" for h, r, t in rows.tolist())


def install_core(tree: Path, site: Path) -> Path:
    """Make `grsnn.core` importable from `site`, as the source `tree` has it."""
    shutil.copytree(tree / "package", site / "grsnn")
    shutil.copytree(tree / "core", site / "grsnn" / "core")
    return site


def check_out(commit: str, folder: Path) -> Path:
    """Put what `grsnn.core` needs of a commit into `folder`."""
    folder.mkdir()
    archive = subprocess.run(
        ["git", "-C", ROOT, "archive", commit, "package", "core"], stdout=subprocess.PIPE, check=True
    )
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


def measure(site: Path, graph: Path) -> dict[str, Any]:
    """One reading of `graph` by the version in `site`."""
    environment = os.environ | {"PYTHONPATH": str(site)}
    return json.loads(
        subprocess.check_output([sys.executable, "-c", MEASURE, graph], env=environment, cwd=site)
    )


def compare(sites: list[Path], graph: Path, turns: int) -> list[str]:
    """The table's cells for one graph: each version's time and the ratio, then the same for memory."""
    rounds = [[measure(site, graph) for site in sites] for _ in range(turns)]
    if len({run["digest"] for runs in rounds for run in runs}) > 1:
        sys.exit("The two versions read different data.")
    cells = []
    for key, unit, scale in (("seconds", "s", 1), ("bytes", "GB", 1e9)):
        before, now = (statistics.median(run[key] for run in runs) for runs in zip(*rounds, strict=True))
        cells += [f"{before / scale:.2f} {unit}", f"{now / scale:.2f} {unit}", f"{now / before:.2f}"]
    return cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--against", default=RELEASE_1, help="the commit to compare with (default: release 1)"
    )
    parser.add_argument("--lines", type=int, default=3_000_000)
    parser.add_argument("--turns", type=int, default=3)
    arguments = parser.parse_args()
    print("| Lines | Entities | CPU time before | Now | Ratio | Peak memory before | Now | Ratio |")
    print("|" + " --: |" * 8)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        earlier = install_core(check_out(arguments.against, folder / "checkout"), folder / "earlier")
        current = install_core(ROOT, folder / "current")
        for density in DENSITIES:
            entities = arguments.lines // density
            write_graph(folder / "graph.tsv", arguments.lines, entities)
            cells = compare([earlier, current], folder / "graph.tsv", arguments.turns)
            print(f"| {arguments.lines:,} | {entities:,} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
