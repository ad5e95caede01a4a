import numpy as np
import pytest

from capgm.posterior import dahl
from capgm.posterior.partitions import Partitions
from capgm.posterior.sketch import sketched_losses


def brute_force_losses(labels):
    together = labels[:, :, None] == labels[:, None, :]
    return ((together - together.mean(axis=0)) ** 2).sum(axis=(1, 2))


def overlapping_clusters(rng, n_draws, n_rows):
    """Allocations to four normals whose means vary between draws, under labels that switch."""
    y = rng.normal(rng.choice([0, 1.5, 3, 4.5], n_rows))
    means = rng.normal([0, 1.5, 3, 4.5], 0.1, (n_draws, 1, 4))
    nearest = np.argmax(rng.gumbel(size=(n_draws, n_rows, 4)) - (y[:, None] - means) ** 2 / 2, axis=2)
    names = rng.permuted(np.tile(np.arange(7), (n_draws, 1)), axis=1)
    return np.take_along_axis(names, nearest, axis=1).astype(np.uint8)


def with_repeats(rng, n_draws, n_cells, dtype=np.uint8):
    labels = overlapping_clusters(rng, n_draws, n_cells)[rng.integers(n_draws, size=n_draws)].astype(dtype)
    cell_of_row = rng.permutation(np.repeat(np.arange(n_cells), rng.integers(1, 4, n_cells)))
    return Partitions.of_cells(labels.copy(), np.arange(n_draws), cell_of_row), labels[:, cell_of_row]


@pytest.mark.parametrize("n_draws, n_cells", [(2, 2), (63, 65), (64, 64), (200, 130), (129, 7)])
def test_every_draws_loss_matches_the_co_clustering_matrix(n_draws, n_cells):
    partitions, rows = with_repeats(np.random.default_rng(n_draws), n_draws, n_cells)
    expected = brute_force_losses(rows)[partitions.distinct]
    found = dahl.paired_losses(partitions) * 2 / n_draws
    np.testing.assert_allclose(found - found[0], expected - expected[0], atol=1e-7)
    assert dahl.dahl_draw(partitions) == partitions.distinct[np.argmin(expected.round(7))]


def test_more_than_256_labels():
    rng = np.random.default_rng(0)
    labels = np.minimum(np.arange(400), rng.integers(260, 400, (12, 1))).astype(np.uint16)
    partitions = Partitions.of_cells(labels.copy(), np.arange(12), np.arange(400))
    assert dahl.dahl_draw(partitions) == np.argmin(brute_force_losses(labels).round(7))


def test_the_sketch_bounds_each_mean_distance_from_above():
    partitions, _ = with_repeats(np.random.default_rng(1), 150, 300)
    exact = [
        partitions.average(partitions.distances(partitions.labels[m]).binder) for m in partitions.distinct
    ]
    excess = sketched_losses(partitions) - exact
    assert excess.min() > -1e-6 * max(exact)
    assert np.ptp(excess) < 0.1 * np.ptp(exact)


@pytest.mark.parametrize("seed", range(3))
def test_the_shortlist_of_a_large_fit_holds_the_best_draw(seed):
    labels = overlapping_clusters(np.random.default_rng(seed), 300, dahl.MAX_PAIRED_CELLS + 200)
    partitions = Partitions.of_rows(labels, np.arange(300))
    assert np.isfinite(dahl.shortlisted_losses(partitions)).sum() < 300
    assert dahl.dahl_draw(partitions) == np.argmin(dahl.paired_losses(partitions))


def test_draws_that_differ_only_in_their_labels_count_as_repeats():
    labels = np.array([[0, 0, 1], [5, 3, 3], [4, 4, 2], [1, 1, 0]], np.uint8)
    partitions = Partitions.of_cells(labels, np.arange(4), np.arange(3))
    assert partitions.distinct.tolist() == [0, 1]
    assert partitions.repeats.tolist() == [3, 1]
