"""`build`: train the quiet network, compile it, evaluate it, verify it in Lava, and write its report."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from grsnn.compile.network import Network
from grsnn.compile.options import TARGET
from grsnn.compile.pipeline import checked_chips, compile_model
from grsnn.core.data.loading import load_data
from grsnn.core.dataset import SPLITS, Dataset
from grsnn.core.errors import GrsnnError
from grsnn.core.files import PathLike
from grsnn.core.optional import require_lava
from grsnn.core.progress import Callback, note, reporting_to
from grsnn.core.threads import thread_count
from grsnn.deploy.evaluation import evaluate
from grsnn.deploy.verification.comparison import verify
from grsnn.energy.estimation import estimate_energy
from grsnn.model.model import Model
from grsnn.simulate.results import Evaluation
from grsnn.train.settings import Budget, TrainingConfig
from grsnn.workflow.advice import advising_for_build
from grsnn.workflow.folder import ALL_FACTS, MODEL, NETWORK, REPORT, prepared_folder
from grsnn.workflow.results import Build
from grsnn.workflow.training import train_candidates

VERIFIED_QUERIES = 4
MANY_EDGES = 100_000  # from which on half as many are verified, since the reference takes seconds for each


def build(
    data: Any,
    output: PathLike,
    *,
    minutes: float | None = None,
    steps: int | None = None,
    target: str = TARGET.default,
    chips: int | None = None,
    seed: int = 0,
    spike_budget: int | None = None,
    columns: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    threads: int | None = None,
    progress: Callback | None = None,
) -> Build:
    """Make a quiet network of anything that `load_data` takes, and write it to the folder `output`.

    `minutes` and `steps` limit training; without them it goes on while validation improves. The same call
    again resumes an interrupted build, and one with a higher limit trains on. `progress` is called as in
    `train`. A failed verification raises nothing: see `Build.verification`.

    On a plain graph the paper's model is trained too, and built instead if it is clearly more accurate.
    """
    budget = Budget(steps=steps, minutes=minutes)
    settings = TrainingConfig(seed=seed, spike_budget=spike_budget)
    chips = checked_chips(chips, TARGET.checked(target))
    threads = thread_count(threads)
    require_lava()
    with reporting_to(progress), advising_for_build():
        dataset = load_data(data, columns=columns, encoding=encoding, delimiter=delimiter, seed=settings.seed)
        folder = prepared_folder(output, data)
        candidates = train_candidates(dataset, folder, settings, budget, threads)
        for outdated in (NETWORK, REPORT, ALL_FACTS):  # so that the folder never mixes two models
            (folder / outdated).unlink(missing_ok=True)

        model, network = _compile_first_that_fits(candidates, folder, target, chips, threads)
        evaluation = _evaluate(network, threads)
        queries = VERIFIED_QUERIES // 2 if len(network.graph.edges) >= MANY_EDGES else VERIFIED_QUERIES
        verification = verify(network, queries, threads=threads)
        energy = estimate_energy(network, threads=threads, evaluation=evaluation)
        energy.save(folder / REPORT)
        all_facts = None
        if dataset.was_split and not dataset.inductive:
            all_facts = _compile_all_facts(model, folder / ALL_FACTS, target, threads)
    return Build(folder, model, network, evaluation, verification, energy, all_facts)


def _compile_first_that_fits(
    candidates: list[Model], folder: Path, target: str, chips: int | None, threads: int
) -> tuple[Model, Network]:
    """A model and its network, both written to `folder`."""
    model, *others = candidates
    model.save(folder / MODEL)
    try:
        return model, compile_model(model, folder / NETWORK, target=target, chips=chips, threads=threads)
    except GrsnnError as error:
        if not others:
            raise
        note(f"Building the quiet network after all, since the paper's model does not compile: {error}")
        return _compile_first_that_fits(others, folder, target, chips, threads)


def _evaluate(network: Network, threads: int) -> Evaluation | None:
    """The network and the baselines on the test triples; failing those, on the validation ones."""
    data = network.data
    splits = [split for split in SPLITS if len(getattr(data.holding(split), split))]
    if not splits:
        note(f"warning: {data.name} is too small to hold out any triple, so the network is not evaluated.")
        return None
    if "test" not in splits:
        note("warning: with no test triples, the figures are those of validation, which chose the model.")
    return evaluate(network, split="test" if "test" in splits else "valid", baselines=True, threads=threads)


def _compile_all_facts(model: Model, path: Path, target: str, threads: int) -> Network:
    """The model on a graph that also has the held-out facts, for answering real questions."""
    data = model.data
    whole = Dataset(data.name, replace(data.graph, triples=data.all_triples()))
    return compile_model(model, path, target=target, graph=whole, threads=threads)
