"""`Reasoner`: a model or a network, set up to answer on one graph. `run` and `score` both ask it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from grsnn.compile.network import Network
from grsnn.core.arrays import Array
from grsnn.core.dataset import Dataset
from grsnn.core.files import PathLike
from grsnn.core.options import spell
from grsnn.core.ranking import KnownAnswers
from grsnn.deploy.added_facts import count_left_out, recompiled, with_facts
from grsnn.deploy.backends.table import BACKENDS, RUN_BACKEND
from grsnn.deploy.calibration import Calibration, calibrate, default_triples, level_of, scores_pairs
from grsnn.deploy.compiling import compile_for_backend
from grsnn.deploy.engines import engine_for
from grsnn.deploy.loading import load, model_of
from grsnn.deploy.options import CALIBRATION
from grsnn.model.model import Model, data_for
from grsnn.simulate.engine import Engine, QueryRun
from grsnn.simulate.pairs import pair_scores

# The calibrations of each model or network that is still in memory, by data set, triples and direction.
_CALIBRATIONS: WeakKeyDictionary[
    Model | Network, WeakKeyDictionary[Dataset, dict[tuple[int, bool], Calibration | None]]
] = WeakKeyDictionary()


class Reasoner:
    """A model or a network with the graph that it answers on, its engine, and its probabilities.

    The arguments are those of `run_many`, and `reading` has its `columns`, `encoding` and `delimiter`.
    Nothing is compiled or run until it is needed, so that a bad question is refused at once.
    """

    def __init__(
        self,
        subject: Model | Network | PathLike,
        *,
        graph: Any,
        add: Any,
        reading: Mapping[str, Any],
        calibration: int | None,
        backend: str | None,
        layout: str,
        synapses: str,
        threads: int | None,
    ) -> None:
        self._calibration_limit = CALIBRATION.checked(calibration)
        self._backend = RUN_BACKEND.checked(backend or None)
        self._layout = layout
        self._synapses = synapses
        self._threads = threads
        self._subject = load(subject)
        self._model = model_of(self._subject)
        if self._backend is None and isinstance(self._subject, Network):
            self._backend = "lava"

        given = self._subject.data if graph is None else data_for(self._model, graph, **reading)
        self._given = given.holding("test")
        self._data = self._given if add is None else with_facts(self._given.graph, add, **reading)
        self.graph = self._data.graph
        self._could_calibrate = True

    @cached_property
    def facts(self) -> KnownAnswers:
        """The answers that the graph holds already."""
        return KnownAnswers(self.graph, self.graph.triples)

    @cached_property
    def _runnable(self) -> Model | Network:
        """The subject, compiled as far as the back end and any added facts need it."""
        subject = self._subject
        if isinstance(subject, Network) and self._data is not self._given:
            backend = BACKENDS[str(self._backend)]
            backend.require_installed()  # before the work, which can take minutes
            return recompiled(subject, self._data, backend.target or "cpu", self._threads)
        return compile_for_backend(subject, self._data, self._backend, self._threads)

    @cached_property
    def engine(self) -> Engine:
        return engine_for(
            self._runnable,
            self._data,
            self._backend,
            layout=self._layout,
            synapses=self._synapses,
            threads=self._threads,
        )

    def score_triples(self, triples: Array) -> tuple[Array, Sequence[float | None], Array]:
        """The score and the probability of each triple's tail, and the number of spikes in its runs.

        Triples with the same head and relation share a run.
        """
        if scores_pairs(self.engine):
            scores, spikes_per_run = pair_scores(self.engine, triples[:, [0, 2]])
            spike_counts = np.full(len(triples), round(2 * spikes_per_run))
            return scores, self.probabilities(scores, 0.0, inverse=False), spike_counts

        queries, query_of_row = np.unique(triples[:, :2], axis=0, return_inverse=True)
        query_of_row = query_of_row.ravel()
        rows_of_query = np.split(np.argsort(query_of_row), np.bincount(query_of_row).cumsum()[:-1])
        scores, levels = np.zeros((2, len(triples)))

        def read_scores(run: QueryRun) -> int:
            rows = rows_of_query[run.index]
            every_score = run.scores()
            scores[rows] = every_score[triples[rows, 2]]
            levels[rows] = level_of(every_score)
            return run.spike_count

        spike_counts = np.array(self.engine.map(queries, read_scores))[query_of_row]
        return scores, self.probabilities(scores, levels, inverse=False), spike_counts

    def probabilities(self, scores: Array, level: Array | float, *, inverse: bool) -> Sequence[float | None]:
        """The probability for each score, given the `level` of its query, or None if there is no calibration.

        `inverse` says that the query asks for heads.
        """
        calibration = self._calibration(inverse)
        return (
            [None] * len(scores) if calibration is None else calibration.probabilities(scores, level).tolist()
        )

    def provenance(self) -> dict[str, Any]:
        """The fields that every result has. Ask once all queries have run, so that overflows are known."""
        return {
            "backend": self.engine.name,
            "arithmetic": self.engine.arithmetic,
            "overflows": self.engine.range_usage.overflows(),
            "probability_note": self._probability_note(),
            "held_out": count_left_out(self._given, self.graph),
        }

    @cached_property
    def _validation(self) -> tuple[Dataset, int] | None:
        """The data to calibrate on, as near to the graph in use as there is any, and how many triples."""
        for data in (self._data, self._model.data.holding("test"), self._model.data):
            if len(data.valid) and self._calibration_limit != 0:
                count = self._calibration_limit or default_triples(self._model.config, data)
                return data, min(count, len(data.valid))
        return None

    def _calibration(self, inverse: bool) -> Calibration | None:
        if self._validation is None:
            return None
        data, count = self._validation
        made = _CALIBRATIONS.setdefault(self._runnable, WeakKeyDictionary()).setdefault(data, {})
        if (count, inverse) not in made:
            # Every back end gives a network the same scores, so the fastest will do.
            engine = engine_for(self._runnable, data, None, threads=self._threads)
            made[count, inverse] = calibrate(engine, data, count, inverse=inverse)
        self._could_calibrate &= made[count, inverse] is not None
        return made[count, inverse]

    def _probability_note(self) -> str:
        """What the probabilities assume, or why there are none."""
        if self._calibration_limit == 0:
            return f"There are no probabilities, because of {spell('calibration', 0)}."
        if self._validation is None:
            return "There are no probabilities: the model has no validation triples to calibrate them on."
        if not self._could_calibrate:
            return (
                "There are no probabilities: every entity answers the validation queries, so none is false."
            )
        data, count = self._validation
        false = "random unlinked pairs" if self.graph.plain else "with a random entity as the answer"
        return (
            f"Probabilities assume as many false triples as true ones, the false ones {false}. "
            f"They were calibrated on validation triples of {data.name} ({count:,})."
        )
