import numpy as np
import pytest
from scipy import optimize, stats
from sklearn.linear_model import PoissonRegressor

from capgm.errors import CapgmError
from capgm.models.count_regression import NegativeBinomialRegression


@pytest.fixture(scope="module")
def counts():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(600, 2))
    return X, rng.negative_binomial(2, 2 / (2 + np.exp(1 + X @ [0.5, -0.3])))


def log_pmf(X, y, intercept, first, second, size):
    return stats.nbinom.logpmf(y, size, size / (size + np.exp(intercept + X @ [first, second])))


def test_it_finds_the_maximum_of_scipys_likelihood(counts):
    model = NegativeBinomialRegression().fit(*counts)
    best = optimize.minimize(lambda at: -log_pmf(*counts, *at).sum(), [1, 0.5, -0.3, 2], method="Nelder-Mead")
    fitted = [model.intercept_, *model.coef_, model.size_]
    assert fitted == pytest.approx(best.x, abs=1e-3)
    assert model.log_predictive_density(*counts) == pytest.approx(log_pmf(*counts, *fitted))


def test_units_copies_and_constants_change_no_prediction(counts):
    X, y = counts
    awkward = np.column_stack([X * [1e6, 1e-4] + [5e7, 0], X[:, 0], np.full(len(X), 0.1)])
    expected = NegativeBinomialRegression().fit(X, y).predict(X)
    assert NegativeBinomialRegression().fit(awkward, y).predict(awkward) == pytest.approx(expected, rel=1e-4)


def test_without_overdispersion_it_is_poisson_regression(counts):
    X = counts[0]
    y = np.random.default_rng(1).binomial(8, 1 / (1 + np.exp(-X[:, 0] / 3)))
    expected = PoissonRegressor(alpha=0, tol=1e-8).fit(X, y).predict(X)
    assert NegativeBinomialRegression().fit(X, y).predict(X) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("y", [[1, -1, 2], [1, 0.5, 2], [0, 0, 0]])
def test_other_responses_are_refused(y):
    with pytest.raises(CapgmError, match="needs counts"):
        NegativeBinomialRegression().fit([[0], [1], [2]], y)
