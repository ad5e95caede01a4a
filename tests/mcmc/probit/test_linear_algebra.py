import numpy as np
import pytest
from scipy.spatial.distance import cdist

from capgm.mcmc.probit import grams
from capgm.mcmc.probit.gp_prior import conditional_root, covariance, whitening_of
from capgm.mcmc.probit.tiles import WIDTH, add_product, aligned_zeros, to_tiles


@pytest.mark.parametrize("n_vectors", [1, 4, 7])
@pytest.mark.parametrize("part", [np.asarray, np.tril, np.triu])
@pytest.mark.parametrize(("first_row", "first_column"), [(0, 0), (0, WIDTH), (17, 0), (60, 0)])
def test_tiled_product_matches_numpy(n_vectors, part, first_row, first_column):
    rng = np.random.default_rng(0)
    vectors, matrix = rng.normal(size=(n_vectors, 70)).astype(np.float32), part(rng.normal(size=(90, 101)))
    expected = 1 + vectors[:, : 90 - first_row] @ matrix[first_row : first_row + 70, first_column:]
    out = aligned_zeros(n_vectors + 1, 101) + 1
    add_product(vectors, to_tiles(matrix), first_row, first_column, out)
    np.testing.assert_allclose(out[:-1, : expected.shape[1]], expected, atol=2e-5)
    assert (out[-1] == 1).all() and (out[:, expected.shape[1] :] == 1).all()


@pytest.mark.parametrize("size", [1, 8, 21])
def test_gram_matrices_follow_the_rows(size):
    rng = np.random.default_rng(0)
    design = rng.normal(size=(50, size)).astype(np.float32)
    first, second = rng.integers(3, size=(2, 50), dtype=np.uint8)
    tracked = grams.new_grams(design, first, 3)
    grams.follow_labels(tracked, second)
    for h in range(3):
        rows = design[second == h].astype(float)
        np.testing.assert_allclose(np.tril(tracked.by_atom[h, :, :size]), np.tril(rows.T @ rows), atol=1e-12)


def test_coefficients_have_the_conjugate_mean_and_covariance():
    rows = np.random.default_rng(0).normal(size=(4, 6))
    target, gram = np.arange(6.0), rows.T @ rows

    def draw(noise):
        vector = target.copy()
        grams.draw_given_gram(np.tril(gram), 0.3, noise, np.empty((6, 6)), vector)
        return vector

    mean, expected = draw(np.zeros(6, np.float32)), np.linalg.inv(gram + 0.3 * np.eye(6))
    root = np.array([draw(noise) - mean for noise in np.eye(6, dtype=np.float32)])
    np.testing.assert_allclose(mean, expected @ target)
    np.testing.assert_allclose(root.T @ root, expected)


def test_covariance_is_the_papers_and_ignores_redundant_columns():
    X = np.random.default_rng(0).normal(size=(30, 3)) * [1, 1e5, 1e-4] + [0, 0, 7]
    distances = cdist(X, X, "mahalanobis", VI=np.linalg.inv(np.cov(X.T)))
    for given in (X, np.c_[X, X[:, 0] - 2 * X[:, 1], np.full(30, 0.1)]):
        points = given @ whitening_of(given, None)
        np.testing.assert_allclose(
            covariance(points, points, 1.0), np.exp(-distances / np.sqrt(6)), atol=1e-8
        )


def test_repeated_rows_shrink_the_factor():
    points = np.repeat(np.random.default_rng(0).normal(size=(7, 2)), 6, axis=0)
    prior = covariance(points, points, 2.0)
    order, root = conditional_root(prior)
    expected = prior @ np.linalg.inv(prior + np.eye(42))
    assert root.shape == (42, 7)
    np.testing.assert_allclose(root @ root.T, expected[np.ix_(order, order)], atol=1e-6)
