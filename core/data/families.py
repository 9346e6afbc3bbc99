"""Generated family trees, for the demo."""

from __future__ import annotations

import itertools
import random
from dataclasses import dataclass, field

import numpy as np

from grsnn.core.dataset import Dataset
from grsnn.core.files import PathLike, write_text
from grsnn.core.graph import Graph

RELATIONS = ("aunt_or_uncle", "cousin", "grandparent", "parent", "sibling", "spouse")
_FIRST_NAMES = (
    "Ada Amir Anya Ben Bo Carla Chen Dara Dev Elif Emil Farah Finn Gita Goran Hana Hugo Ines Ivo Jana Jon "
    "Kai Kira Lena Luis Maya Milo Nadia Noor Olga Omar Pia Quinn Rafa Rosa Sam Sana Tara Theo Uma Vera Wen "
    "Yara Yusuf Zara Zoë"
)
_SURNAMES = "Alder Birch Cedar Elm Fir Hazel Holly Larch Linden Maple"
_UNSEEN_SURNAME = "Willow"
_HELD_OUT = 0.25

Fact = tuple[str, str, str]


@dataclass
class _Family:
    """A family tree: each child's two parents, and the married couples."""

    parents: dict[str, tuple[str, str]] = field(default_factory=dict)
    couples: list[tuple[str, str]] = field(default_factory=list)

    def siblings(self, person: str) -> list[str]:
        mine = self.parents.get(person)
        return [other for other, theirs in self.parents.items() if theirs == mine and other != person]

    def facts(self) -> list[Fact]:
        """All the family's facts. (a, "parent", b) says that b is a's parent, and so on."""
        facts = [(a, "spouse", b) for couple in self.couples for a, b in itertools.permutations(couple)]
        for person, parents in self.parents.items():
            elders = [elder for parent in parents for elder in self.siblings(parent)]
            relatives = {
                "parent": parents,
                "sibling": self.siblings(person),
                "grandparent": [grand for parent in parents for grand in self.parents.get(parent, ())],
                "aunt_or_uncle": elders,
                "cousin": [other for other, theirs in self.parents.items() if set(theirs) & set(elders)],
            }
            facts += [(person, relation, other) for relation, others in relatives.items() for other in others]
        return facts


def family_facts(surname: str, seed: int) -> list[Fact]:
    """Everything that is true of three generations of one family."""
    chance = random.Random(f"{surname} {seed}")
    family = _Family()
    names = (f"{first} {surname}" for first in chance.sample(_FIRST_NAMES.split(), 30))
    generation = [next(names)]
    for _ in range(2):
        couples = [(person, next(names)) for person in generation]
        generation = []
        family.couples += couples
        for couple in couples:
            children = list(itertools.islice(names, chance.randint(3, 4)))
            family.parents |= dict.fromkeys(children, couple)
            generation += children
    return family.facts()


def _dataset(name: str, facts: list[Fact], seed: int, inductive: Dataset | None = None) -> Dataset:
    """The data set of `facts`: all parents and spouses are given, and a share of the rest is held out."""
    entities = tuple(sorted({fact[0] for fact in facts}))
    triples = np.array(
        [(entities.index(a), RELATIONS.index(r), entities.index(b)) for a, r, b in sorted(facts)]
    )
    derived = np.flatnonzero(~np.isin(triples[:, 1], [RELATIONS.index("parent"), RELATIONS.index("spouse")]))
    # Someone's grandparents are never given, so that the demo has a question whose answer is no fact.
    grandparents = derived[triples[derived, 1] == RELATIONS.index("grandparent")]
    asked = grandparents[triples[grandparents, 0] == triples[grandparents[0], 0]]
    shuffled = np.random.default_rng(seed).permutation(np.setdiff1d(derived, asked))
    others = shuffled[: int(_HELD_OUT * len(derived))]
    cut = len(others) // 2 if inductive else 0  # the unseen family is for testing only
    valid = others[:cut]
    test = np.concatenate([asked, others[cut:]])
    graph = Graph(entities, RELATIONS, np.delete(triples, np.concatenate([valid, test]), axis=0))
    return Dataset(name, graph, triples[valid], triples[test], inductive)


def families(seed: int = 0) -> Dataset:
    """Ten families to train on, and one more, never seen, to test on."""
    unseen = _dataset(f"the {_UNSEEN_SURNAME} family", family_facts(_UNSEEN_SURNAME, seed), seed)
    facts = [fact for surname in _SURNAMES.split() for fact in family_facts(surname, seed)]
    return _dataset("families", facts, seed, unseen)


def save_family(data: Dataset, path: PathLike) -> None:
    """Write the facts of a family's data set as a TSV, without the held-out ones."""
    people = data.graph.entities
    write_text(path, "".join(f"{people[a]}\t{RELATIONS[r]}\t{people[b]}\n" for a, r, b in data.graph.triples))
