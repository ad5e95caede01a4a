import numpy as np
import pytest
from sklearn.metrics import mutual_info_score
from sklearn.metrics.cluster import pair_confusion_matrix

from capgm.posterior import variation
from capgm.posterior.partitions import Partitions

CELL_OF_ROW = np.array([0, 1, 1, 2, 3, 3, 3, 4, 5])


def bits_apart(a, b):
    return (mutual_info_score(a, a) + mutual_info_score(b, b) - 2 * mutual_info_score(a, b)) / np.log(2)


def noisy_partitions(seed, n_draws=25, noise=0.35):
    rng = np.random.default_rng(seed)
    labels = np.where(
        rng.random((n_draws, 6)) < noise, rng.integers(4, size=(n_draws, 6)), [0, 0, 1, 1, 2, 2]
    )
    return Partitions.of_cells(labels.astype(np.uint8), np.arange(n_draws), CELL_OF_ROW)


def all_partitions(n):
    found = [[0]]
    for _ in range(n - 1):
        found = [[*start, label] for start in found for label in range(max(start) + 2)]
    return np.array(found)


def test_distances_match_scikit_learn():
    partitions, centre = noisy_partitions(0), np.array([0, 3, 3, 1, 0, 0])
    rows = centre[CELL_OF_ROW]
    for draw, binder, bits, n_clusters in zip(
        partitions.distinct, *partitions.distances(centre), strict=True
    ):
        other = partitions.labels[draw][CELL_OF_ROW]
        pairs = pair_confusion_matrix(rows, other)
        assert binder == pairs[0, 1] + pairs[1, 0]
        assert bits == pytest.approx(bits_apart(rows, other), abs=1e-9)
        assert n_clusters == len(set(other))


@pytest.mark.parametrize("seed", range(8))
def test_the_search_finds_the_best_of_all_partitions(seed):
    partitions = noisy_partitions(seed, noise=0.3 + seed / 10)
    least = min(variation.expected_variation(partitions, other) for other in all_partitions(6))
    found = variation.least_variation(partitions)
    assert variation.expected_variation(partitions, found) == pytest.approx(least)


def test_a_search_on_few_draws_ends_at_a_local_minimum_for_all(monkeypatch):
    monkeypatch.setattr(variation, "_SEARCH_DRAWS", 3)
    partitions = noisy_partitions(1, n_draws=60, noise=0.6)
    found = variation.least_variation(partitions)
    moved = [np.where(np.arange(6) == cell, label, found) for cell in range(6) for label in range(7)]
    least = min(variation.expected_variation(partitions, other) for other in moved)
    assert variation.expected_variation(partitions, found) == pytest.approx(least)


def test_the_estimate_need_not_be_a_draw():
    labels = np.tile(np.repeat([0, 1], 4), (8, 1)).astype(np.uint8)
    np.fill_diagonal(labels, 2)
    found = variation.least_variation(Partitions.of_rows(labels, np.arange(8)))
    assert bits_apart(found, np.repeat([0, 1], 4)) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("probability", [0.5, 0.9])
def test_the_credible_ball_is_the_smallest_and_its_bounds_are_extreme(probability):
    partitions = noisy_partitions(3, n_draws=41)
    ball = variation.credible_ball(partitions, variation.least_variation(partitions), probability)
    draws = partitions.labels[:, CELL_OF_ROW]
    distances = np.array([bits_apart(ball.centre, draw) for draw in draws])
    inside = distances <= ball.radius + 1e-9
    assert inside.mean() >= probability > np.mean(distances < ball.radius - 1e-9)
    assert bits_apart(ball.centre, ball.farthest) == pytest.approx(ball.radius)
    n_clusters = np.array([len(set(draw)) for draw in draws])
    for bound, wanted in [(ball.coarsest, n_clusters[inside].min()), (ball.finest, n_clusters[inside].max())]:
        assert len(set(bound)) == wanted
        assert bits_apart(ball.centre, bound) == pytest.approx(
            distances[inside & (n_clusters == wanted)].max()
        )
