"""`grsnn evaluate`."""

from pathlib import Path
from typing import Annotated

from grsnn.cli import options as o
from grsnn.cli.options import flag, option
from grsnn.cli.terminal import show, show_json
from grsnn.cli.warnings import warn_of_overflows
from grsnn.core.options import SPLIT
from grsnn.deploy.backends.table import BACKEND
from grsnn.deploy.options import EVALUATION_DATA, SYNAPSES
from grsnn.simulate.options import BASELINES, DEVICE, FILTER, LIMIT, TIES


def evaluate(
    runnable: o.ModelOrNetworkFile,
    data: Annotated[str | None, flag(EVALUATION_DATA, metavar="DATA")] = None,
    split: Annotated[str, flag(SPLIT)] = SPLIT.default,
    filter: Annotated[str, flag(FILTER)] = FILTER.default,
    ties: Annotated[str, flag(TIES)] = TIES.default,
    limit: Annotated[int | None, flag(LIMIT)] = LIMIT.default,
    baselines: Annotated[bool, flag(BASELINES)] = BASELINES.default,
    ranks: Annotated[Path | None, option("Also write each query's rank to this .csv file.")] = None,
    backend: Annotated[str | None, flag(BACKEND)] = BACKEND.default,
    synapses: o.Synapses = SYNAPSES.default,
    columns: o.Columns = None,
    encoding: o.Encoding = None,
    delimiter: o.Delimiter = None,
    threads: o.Threads = None,
    device: Annotated[str, flag(DEVICE)] = DEVICE.default,
    json: o.Json = False,
) -> None:
    """Measure link prediction on held-out triples."""
    from grsnn.core.files import format_of, require_writable
    from grsnn.deploy import evaluate

    if ranks:
        format_of(ranks, ["csv"])
        require_writable(ranks, runnable, data)
    result = evaluate(
        runnable,
        data,
        columns=columns,
        encoding=encoding,
        delimiter=delimiter,
        split=split,
        filter=filter,
        ties=ties,
        limit=limit,
        baselines=baselines,
        backend=backend,
        synapses=synapses,
        threads=threads,
        device=device,
    )
    warn_of_overflows(result.overflows)
    if ranks:
        result.save_ranks(ranks)
    if json:
        show_json(result.to_json())
    else:
        show(*result.tables())
