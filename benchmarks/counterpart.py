"""A trained non-spiking counterpart of the quiet network: its accuracy, operations and estimated energy.

    python benchmarks/counterpart.py [--only DATA] [--layers N] [--steps N] [--seed N] [--costs TABLE]

It is a Bellman-Ford network in plain PyTorch, with the quiet network's width, hub factors, prior, head and
softmax loss. Real vectors take the place of spike trains, and a gain for each edge type that of its delays.
It has no bias, so it is as thrifty as the quiet network: it computes only where the source's messages arrive.
The checkpoint is chosen by its validation MRR.
"""

from __future__ import annotations

import argparse
import copy
import time
from collections import Counter
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from grsnn.core import Dataset, Graph, load_data
from grsnn.core.graph import Edges
from grsnn.core.negatives import harmless_facts
from grsnn.core.ranking import KnownAnswers, rank_counts, ranking_metrics
from grsnn.core.text import joules, with_prefix
from grsnn.energy.costs import MJ_PER_PJ, Costs, load_costs

WIDTH = 32
BATCH_SIZE = 16
LEARNING_RATE = 0.01
VALIDATIONS = 4


class Setting(NamedTuple):
    """The depth, and the steps that fit into two minutes of one core. Neither was tuned."""

    layers: int
    steps: int


SETTINGS = {"wn18rr-v1": Setting(6, 2400), "fb237-v1": Setting(4, 1300)}


class Wiring:
    """A graph's edges as tensors, with the hub factors and the prior's inputs that follow from them."""

    def __init__(self, edges: Edges) -> None:
        self.entities = edges.entity_count
        # Every edge has its reverse, so the edges into an entity also list those out of it.
        self.start = torch.tensor(edges.start[:-1])
        self.degree = torch.tensor(edges.degree)
        self.receiver = torch.tensor(edges.source).long()
        self.type = torch.tensor(edges.reverse_type[edges.type]).long()

        degree = self.degree[:, None].float()
        self.sender_factor = _power_of_two((degree / 16) ** -0.5)
        self.receiver_factor = _power_of_two((degree / 8) ** -torch.linspace(0.1, 0.7, WIDTH))

        counts = np.zeros((self.entities, len(edges.reverse_type)), np.float32)
        np.add.at(counts, (edges.target, edges.type), 1)
        self.log_counts = torch.tensor(counts).log1p()
        self.prior_inputs = torch.cat([self.log_counts, degree.log1p(), degree == 0], dim=1)

    def edges_out(self, senders: Tensor) -> tuple[Tensor, Tensor]:
        """Every edge out of `senders`, as its sender's place among them and its own number."""
        degree = self.degree[senders]
        place = torch.repeat_interleave(degree)
        first = self.start[senders] - (degree.cumsum(0) - degree)
        return place, first[place] + torch.arange(len(place))


def _power_of_two(factor: Tensor) -> Tensor:
    """The nearest power of two that is at most 1."""
    return factor.clamp(max=1).log2().round().exp2()


class Counterpart(nn.Module):
    """The network. From h = z at the source and 0 elsewhere, each layer computes

    h(y) += relu(receiver factor(y) * W sum over edges x -> y of sender factor(x) * gain(z, type) * h(x))
    """

    def __init__(self, edge_types: int, layers: int) -> None:
        super().__init__()
        self.query = nn.Embedding(edge_types, WIDTH)
        self.gain_map = nn.Linear(WIDTH, edge_types * WIDTH)
        self.layers = nn.ModuleList(nn.Linear(WIDTH, WIDTH, bias=False) for _ in range(layers))
        self.features = nn.Linear(edge_types + 2, WIDTH)
        nn.init.normal_(self.features.weight, std=0.1)
        self.by_features = nn.Parameter(0.1 * torch.randn(edge_types, WIDTH))
        self.by_counts = nn.Parameter(torch.zeros(edge_types, edge_types))
        self.from_query = nn.Linear(WIDTH, 2 * WIDTH)
        self.from_features = nn.Linear(WIDTH, 2 * WIDTH, bias=False)
        self.from_state = nn.Linear(WIDTH, 2 * WIDTH, bias=False)
        self.output = nn.Linear(2 * WIDTH, 1, bias=False)

    def forward(
        self, wiring: Wiring, sources: Tensor, relations: Tensor, tally: Counter | None = None
    ) -> Tensor:
        """Scores [query, entity]. `tally` gains the multiply-accumulates whose operand is not 0."""
        embedding = self.query(relations)
        cells, state = self._propagate(wiring, sources, embedding, tally)
        query, entity = cells // wiring.entities, cells % wiring.entities

        features = self.features(wiring.prior_inputs).relu()
        prior = self.by_features[relations] @ features.T + self.by_counts[relations] @ wiring.log_counts.T
        base = self.from_query(embedding).index_select(0, query)
        base = base + self.from_features(features).index_select(0, entity)
        evidence = self.output((base + self.from_state(state)).relu() - base.relu())[:, 0]
        if tally is not None:
            reached = int(state.any(dim=1).sum())
            tally["reached"] += reached
            tally["head"] += 2 * WIDTH * (int(state.count_nonzero()) + reached)
        return prior.flatten().index_add(0, cells, evidence).view_as(prior)

    def _propagate(
        self, wiring: Wiring, sources: Tensor, embedding: Tensor, tally: Counter | None
    ) -> tuple[Tensor, Tensor]:
        """The cells (query * entities + entity) that messages reach, and their last states [cell, WIDTH]."""
        gains = self.gain_map(embedding).view(-1, WIDTH)  # [query * edge type, WIDTH]
        cells = torch.arange(len(sources)) * wiring.entities + sources
        state = embedding
        for layer in self.layers:
            query, sender = cells // wiring.entities, cells % wiring.entities
            place, edge = wiring.edges_out(sender)
            sent = (state * wiring.sender_factor[sender]).index_select(0, place)
            messages = sent * gains.index_select(0, query[place] * len(self.by_counts) + wiring.type[edge])

            destinations = query[place] * wiring.entities + wiring.receiver[edge]
            cells, rows = torch.cat([cells, destinations]).unique(return_inverse=True)
            old_rows, message_rows = rows.split([len(state), len(messages)])
            summed = state.new_zeros(len(cells), WIDTH).index_add(0, message_rows, messages)
            change = (layer(summed) * wiring.receiver_factor[cells % wiring.entities]).relu()
            state = change.index_add(0, old_rows, state)
            if tally is not None:
                tally["messages"] += int(sent.count_nonzero())
                tally["weights"] += WIDTH * int(summed.count_nonzero())
                tally["updates"] += WIDTH * int(summed.any(dim=1).sum())
        return cells, state


@torch.no_grad()
def evaluate(
    network: Counterpart, graph: Graph, triples: np.ndarray, known: np.ndarray, tally: Counter | None = None
) -> dict[str, float]:
    """Ranking metrics of `triples` in both directions, with the `known` triples filtered and ties worst."""
    wiring = Wiring(graph.edges)
    answers = KnownAnswers(graph, known)
    counts = []
    for queries in torch.tensor(graph.queries(triples)).split(BATCH_SIZE):
        scores = network(wiring, queries[:, 0], queries[:, 1], tally).numpy()
        for row, (source, relation, answer) in zip(scores, queries.tolist(), strict=True):
            counts.append(rank_counts(row, answer, answers.of(source, relation)))
    return ranking_metrics(np.array(counts), "worst")


def batch_loss(network: Counterpart, graph: Graph, known: KnownAnswers, facts: np.ndarray) -> Tensor:
    """The cross-entropy among all entities but the other answers, on the graph without these `facts`."""
    wiring = Wiring(graph.edges.of_facts(harmless_facts(graph, facts, remove_one_hop=False)))
    half = len(facts) // 2
    queries = np.concatenate([graph.queries(facts[:half])[:half], graph.queries(facts[half:])[half:]])
    other_answers = np.zeros((len(queries), len(graph.entities)), bool)
    for row, (source, relation, answer) in zip(other_answers, queries, strict=True):
        row[known.of(source, relation)] = True
        row[answer] = False
    sources, relations, answers = torch.tensor(queries).T
    scores = network(wiring, sources, relations).masked_fill(torch.tensor(other_answers), -torch.inf)
    return nn.functional.cross_entropy(scores, answers)


def fit(data: Dataset, setting: Setting, seed: int) -> tuple[Counterpart, float]:
    """The checkpoint with the best validation MRR, and that MRR."""
    torch.manual_seed(seed)
    random = np.random.default_rng(seed)
    graph = data.graph
    known = KnownAnswers(graph, graph.triples)
    network = Counterpart(graph.edge_types, setting.layers)
    optimiser = torch.optim.Adam(network.parameters(), LEARNING_RATE, fused=True)
    # As for the quiet network, the rate falls over the last 40% of the run.
    schedule = torch.optim.lr_scheduler.LambdaLR(
        optimiser, lambda step: min(1, (1 - step / setting.steps) / 0.4)
    )
    best, best_mrr = network, 0.0
    for steps in np.array_split(range(setting.steps), VALIDATIONS):
        for _ in steps:
            optimiser.zero_grad()
            batch_loss(
                network, graph, known, random.choice(graph.triples, BATCH_SIZE, replace=False)
            ).backward()
            nn.utils.clip_grad_norm_(network.parameters(), 5)
            optimiser.step()
            schedule.step()
        mrr = evaluate(network, graph, data.valid, data.all_triples())["mrr"]
        if mrr > best_mrr:
            best, best_mrr = copy.deepcopy(network), mrr
    return best, best_mrr


def dense_macs(graph: Graph, layers: int) -> int:
    """The multiply-accumulates of a query that computes at every edge and entity, as a GPU would."""
    entities = len(graph.entities)
    per_layer = WIDTH * (len(graph.edges) + entities * (WIDTH + 1))
    return layers * per_layer + entities * 2 * WIDTH * (WIDTH + 1)


def table_row(name: str, setting: Setting, seed: int, costs: Costs) -> list[str]:
    """Train on one benchmark, and count the operations of its test queries."""
    data = load_data(name)
    start = time.process_time()
    network, valid_mrr = fit(data, setting, seed)
    seconds = time.process_time() - start

    unseen = data.holding("test")
    graph = unseen.graph
    tally: Counter = Counter()
    mrr = evaluate(network, graph, unseen.test, np.concatenate([graph.triples, unseen.test]), tally)["mrr"]
    hits = evaluate(network, graph, unseen.test, graph.triples)["hits@10_50"]  # filtered as in the paper

    mean = {part: count / (2 * len(unseen.test)) for part, count in tally.items()}
    in_layers = mean["messages"] + mean["weights"] + mean["updates"]
    macs = (in_layers, in_layers + mean["head"], dense_macs(graph, setting.layers))
    return [
        f"`{name}`",
        *(f"{count:,.0f}" for count in (*setting, seconds)),
        *(f"{metric:.3f}" for metric in (valid_mrr, mrr, hits)),
        f"{mean['reached']:,.0f} of {len(graph.entities):,}",
        *(f"{with_prefix(count, '')}, {joules(count * costs.mac_pj * MJ_PER_PJ)}" for count in macs),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=SETTINGS)
    parser.add_argument("--layers", type=int)
    parser.add_argument("--steps", type=int)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--costs", default="paper", help="a cost table, as for grsnn energy")
    arguments = parser.parse_args()
    costs = load_costs(arguments.costs)
    torch.set_num_threads(1)
    header = [
        "Data",
        "Layers",
        "Steps",
        "CPU seconds",
        "Valid MRR",
        "MRR",
        "Hits@10 of 50",
        "Entities reached",
    ]
    header += ["MACs in the layers", "With the head", "Computed densely"]
    print(f"| {' | '.join(header)} |\n| --- |{' --: |' * (len(header) - 1)}")
    for name in [arguments.only] if arguments.only else SETTINGS:
        setting = Setting(arguments.layers or SETTINGS[name].layers, arguments.steps or SETTINGS[name].steps)
        print(f"| {' | '.join(table_row(name, setting, arguments.seed, costs))} |", flush=True)


if __name__ == "__main__":
    main()
