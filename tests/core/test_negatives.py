"""Pairs that are drawn as false links."""

import numpy as np
from samples import graph_of

from grsnn.core.negatives import unlinked_pairs
from grsnn.core.ranking import KnownAnswers


def test_a_node_joined_to_all_others_is_in_no_unlinked_pair():
    star = graph_of([(0, 0, leaf) for leaf in (1, 2, 3)], plain=True)
    pairs = unlinked_pairs(star, KnownAnswers(star, star.triples), 200, np.random.default_rng(0))
    drawn = {(head, tail) for head, _, tail in pairs.tolist()}
    assert drawn == {(head, tail) for head in (1, 2, 3) for tail in (1, 2, 3) if head != tail}
