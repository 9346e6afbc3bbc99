"""`Reasoner`: a model or a network, set up to answer on one graph. `run` and `score` both ask it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple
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
from grsnn.deploy.calibration import (
    Calibration,
    Calibrator,
    Part,
    answer_features,
    default_triples,
    scores_pairs,
    triple_features,
)
from grsnn.deploy.compiling import compile_for_backend
from grsnn.deploy.engines import engine_for
from grsnn.deploy.loading import load, model_of
from grsnn.deploy.options import CALIBRATION
from grsnn.model.model import Model, data_for
from grsnn.simulate.engine import Engine

# The calibrations of each model or network that is still in memory, by data set, triples and part.
_CALIBRATIONS: WeakKeyDictionary[
    Model | Network, WeakKeyDictionary[Dataset, dict[tuple[int, Part], Calibration | None]]
] = WeakKeyDictionary()

_FALSE_TRIPLES = {
    "tail": "have a random tail",
    "head": "have a random head",
    "end": "have a random head or a random tail",
    "relation": "have a random relation",
}


class Judgement(NamedTuple):
    """For each of some triples: its tail's score, its probability, and the spikes of its two runs.

    `merits` order the triples as their probabilities do, and are there even without those.
    """

    scores: Array
    probabilities: Sequence[float | None]
    merits: Array
    spike_counts: Array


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

    def judge(self, triples: Array, part: Part) -> Judgement:
        """Whole triples, each from a query in either direction, against ones with a false `part`."""
        both_ways, spike_counts = answer_features(self.engine, self.graph.queries(triples))
        as_tail, as_head = np.split(both_ways, 2)
        spike_counts = spike_counts.reshape(2, -1).sum(axis=0)
        calibration = self._calibration(part)
        if calibration is None:
            scores, top_means = (as_tail + as_head).T
            return Judgement(as_tail[:, 0], [None] * len(triples), scores - top_means, spike_counts)
        features = as_tail if scores_pairs(self.engine) else triple_features(both_ways, *self._of_answers())
        probabilities = calibration.probabilities(features).tolist()
        return Judgement(as_tail[:, 0], probabilities, calibration.merit(features), spike_counts)

    def probabilities(self, scores: Array, top_mean: float, part: Part) -> Sequence[float | None]:
        """The probability of each answer to one query for a "tail" or a "head", if there is a calibration."""
        calibration = self._calibration(part)
        if calibration is None:
            return [None] * len(scores)
        features = np.column_stack([scores, np.full(len(scores), top_mean)])
        return calibration.probabilities(features).tolist()

    def provenance(self) -> dict[str, Any]:
        """The fields that every result has. Ask once all queries have run, so that overflows are known."""
        return {
            "backend": self.engine.name,
            "arithmetic": self.engine.arithmetic,
            "overflows": self.engine.range_usage.overflows(),
            "held_out": count_left_out(self._given, self.graph),
        }

    def probability_note(self, part: Part) -> str:
        """What the probabilities assume, or why there are none."""
        if self._calibration_limit == 0:
            return f"There are no probabilities, because of {spell('calibration', 0)}."
        if self._validation is None:
            return "There are no probabilities: the model has no validation triples to calibrate them on."
        if self._calibration(part) is None:
            return "There are no probabilities: no validation triple can be changed into a false one."
        data, count = self._validation
        false = "are random unlinked pairs" if self.graph.plain else _FALSE_TRIPLES[part]
        return (
            f"Probabilities assume as many false triples as true ones, and that those {false}. "
            f"They were calibrated on validation triples of {data.name} ({count:,})."
        )

    @cached_property
    def _validation(self) -> tuple[Dataset, int] | None:
        """The data to calibrate on, as near to the graph in use as there is any, and how many triples."""
        for data in (self._data, self._model.data.holding("test"), self._model.data):
            if len(data.valid) and self._calibration_limit != 0:
                count = self._calibration_limit or default_triples(self._model.config, data)
                return data, min(count, len(data.valid))
        return None

    @cached_property
    def _calibration_engine(self) -> Engine:
        """Every back end gives a network the same scores, so the fastest will do."""
        assert self._validation is not None
        return engine_for(self._runnable, self._validation[0], None, threads=self._threads)

    def _calibration(self, part: Part) -> Calibration | None:
        if self._validation is None:
            return None
        if scores_pairs(self.engine) or (self.graph.plain and part == "head"):
            part = "tail"  # a link has no direction
        data, count = self._validation
        fitted = _CALIBRATIONS.setdefault(self._runnable, WeakKeyDictionary()).setdefault(data, {})
        if (count, part) not in fitted:
            fitted[count, part] = self._fit(Calibrator(self._calibration_engine, data, count), part)
        return fitted[count, part]

    def _fit(self, calibrator: Calibrator, part: Part) -> Calibration | None:
        if part in ("tail", "head"):
            return calibrator.of_answers(inverse=part == "head")
        of_answers = self._of_answers()
        return calibrator.of_triples(part, *of_answers) if len(of_answers) == 2 else None

    def _of_answers(self) -> list[Calibration]:
        """The calibrations for tails and for heads, as far as they exist."""
        return [each for each in (self._calibration("tail"), self._calibration("head")) if each is not None]
