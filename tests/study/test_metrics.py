from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.metrics import adjusted_rand_score, root_mean_squared_error

from capgm.data.measures.formulas import adjusted_rand_index, count_clusters, largest_cluster, rmspe

paired_labels = st.lists(st.tuples(st.integers(-2, 4), st.sampled_from("abc")), min_size=1, max_size=25)


def index_by_counting_pairs(rows):
    pairs = Counter((a[0] == b[0], a[1] == b[1]) for a, b in combinations(rows, 2))
    both, first, second, neither = (pairs[kind] for kind in ((1, 1), (1, 0), (0, 1), (0, 0)))
    if first == second == 0:
        return 1.0
    spread = (both + first) * (first + neither) + (both + second) * (second + neither)
    return 2 * (both * neither - first * second) / spread


@settings(derandomize=True, deadline=None, database=None)
@given(paired_labels)
def test_the_rand_index_matches_brute_force_and_scikit_learn(rows):
    first, second = zip(*rows, strict=True)
    index = adjusted_rand_index(first, second)
    assert index == pytest.approx(index_by_counting_pairs(rows), abs=1e-12)
    assert index == pytest.approx(adjusted_rand_score(first, second), abs=1e-12)


def test_the_rand_index_does_not_overflow_on_many_rows_or_small_integers():
    rng = np.random.default_rng(0)
    first = rng.integers(2, size=300_000).astype(np.uint8)
    second = np.where(rng.random(len(first)) < 0.1, rng.integers(255, size=len(first)), first).astype(
        np.uint8
    )
    assert adjusted_rand_index(first, second) == pytest.approx(adjusted_rand_score(first, second))


def test_rmspe_matches_scikit_learn():
    y, predictions = np.random.default_rng(0).normal(size=(2, 50))
    assert rmspe(y, predictions) == pytest.approx(root_mean_squared_error(y, predictions))


def test_a_cluster_of_exactly_one_percent_counts():
    labels = np.repeat([5, 0, 9], [687, 7, 6])
    assert (count_clusters(labels), count_clusters(labels, 1), largest_cluster(labels)) == (3, 2, 687)
