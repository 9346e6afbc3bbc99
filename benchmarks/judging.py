"""The figures of docs/judging.md, for models or networks that are already trained.

python benchmarks/judging.py baselines wn18rr fb15k-237
python benchmarks/judging.py probabilities umls.pt fb237-v1.grsnn
"""

from __future__ import annotations

import sys
import time

import numpy as np

from grsnn.core import load_data
from grsnn.core.arrays import Array
from grsnn.core.dataset import Dataset
from grsnn.core.negatives import draw_entities_except
from grsnn.core.ranking import KnownAnswers
from grsnn.deploy import run_many, score
from grsnn.deploy.loading import load
from grsnn.simulate.baselines import baseline_metrics

BINS = 10
DRAWS = 5  # of the false triples
PAIRS = 150  # whose relations are ranked


def calibration_error(probabilities: Array, is_true: Array) -> float:
    """The expected calibration error: the mean gap between probability and truth, over even bins."""
    bins = np.minimum(probabilities * BINS, BINS - 1).astype(int)
    return float(np.abs(np.bincount(bins, probabilities - is_true)).sum() / len(bins))


def error_by_chance(probabilities: Array) -> float:
    """The error that so few triples would show on average, if these probabilities were exactly right."""
    truths = np.random.default_rng(0).random((200, len(probabilities))) < probabilities
    return float(np.mean([calibration_error(probabilities, is_true) for is_true in truths]))


def falsified(data: Dataset, end: str, random: np.random.Generator) -> Array:
    """The test triples, with a random entity that is no known answer as their tail, head or either."""
    if end == "either":
        has_false_head = random.random((len(data.test), 1)) < 0.5
        return np.where(has_false_head, falsified(data, "head", random), falsified(data, "tail", random))
    known = KnownAnswers(data.graph, data.all_triples())
    queries = np.split(data.graph.queries(data.test), 2)[end == "head"]
    false = data.test.copy()
    false[:, 0 if end == "head" else 2] = [
        draw_entities_except(known.of(source, relation), len(data.graph.entities), 1, random)[0]
        for source, relation, _ in queries
    ]
    return false


def named(data: Dataset, triples: Array) -> list[tuple[str, str, str]]:
    graph = data.graph
    return [(graph.entities[h], graph.relations[r], graph.entities[t]) for h, r, t in triples]


def probabilities(path: str) -> None:
    """Print the calibration error, and how often a pair's test relation is ranked first."""
    runnable = load(path)
    data = runnable.data.holding("test")
    random = np.random.default_rng(1)
    is_true = np.repeat([1, 0], len(data.test))
    for end in ("tail", "head", "either"):
        triples = np.concatenate([data.test, *(falsified(data, end, random) for _ in range(DRAWS))])
        scored = score(runnable, named(data, triples), backend="fast").triples
        true, *drawn = np.split(np.array([each.probability for each in scored]), DRAWS + 1)
        errors = [calibration_error(np.append(true, false), is_true) for false in drawn]
        accuracy = np.mean([(np.append(true, false) > 0.5) == is_true for false in drawn])
        by_chance = error_by_chance(np.append(true, drawn[0]))
        error = f"{np.mean(errors):.3f} (at most {max(errors):.3f}; by chance {by_chance:.3f})"
        print(f"{path}, false {end}: error {error}, accuracy {accuracy:.3f}", flush=True)

    asked = named(data, random.permutation(data.test)[:PAIRS])
    known = set(named(data, data.all_triples()))
    replies = run_many(runnable, [(head, None, tail) for head, _, tail in asked], top=0, backend="fast")
    ranks = []
    for (head, relation, tail), reply in zip(asked, replies, strict=True):
        rank_of = {answer.relation: answer.rank for answer in reply.answers}
        rivals = [rank for other, rank in rank_of.items() if (head, other, tail) not in known]
        ranks.append(1 + sum(rank <= rank_of[relation] for rank in rivals))
    first, in_three = (np.mean(np.array(ranks) <= k) for k in (1, 3))
    print(f"{path}, {len(data.graph.relations)} relations: Hits@1 {first:.3f}, Hits@3 {in_three:.3f}")


def baselines(name: str) -> None:
    """Print each baseline's test MRR, and the CPU time that all of them take."""
    data = load_data(name)
    holder = data.holding("test")
    graph = holder.graph
    known = KnownAnswers(
        graph, np.vstack([graph.triples, holder.test]) if data.inductive else data.all_triples()
    )
    start = time.process_time()
    found = baseline_metrics(data.graph, graph, graph.queries(holder.test), known, "worst", None)
    scores = ", ".join(f"{baseline} {metrics['mrr']:.3f}" for baseline, metrics in found.items())
    print(f"{name}: {scores}; {time.process_time() - start:.1f} s", flush=True)


if __name__ == "__main__":
    for argument in sys.argv[2:]:
        {"baselines": baselines, "probabilities": probabilities}[sys.argv[1]](argument)
