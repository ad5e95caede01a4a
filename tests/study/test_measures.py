"""Each built-in measure, on a method that knows the truth, against the value that theory gives."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from sklearn.linear_model import Ridge

from capgm.data.generators import Sample
from capgm.data.measures.columns import METRICS
from capgm.errors import CapgmWarning
from capgm.study.measures import built_in, convergence

NOISE, N_TEST = 2.0, 20_000
Z = stats.norm.ppf(0.975)


def normal_rows(n, seed):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n, 5)), columns=list("abcde"))
    mean = X["a"].to_numpy()
    y = rng.normal(mean, NOISE)
    density = stats.norm.logpdf(y, mean, NOISE)
    return Sample(X, y, relevant=("a", "b"), mean=mean, log_density=density)


TRAIN, TEST = normal_rows(50, 0), normal_rows(N_TEST, 1)


class Oracle:
    """Predicts N(true mean + offset, sd^2)."""

    def __init__(self, offset=0.0, sd=NOISE):
        self.offset, self.sd = offset, sd

    def predict(self, X):
        return X["a"].to_numpy() + self.offset

    def log_predictive_density(self, X, y):
        return stats.norm.logpdf(y, self.predict(X), self.sd)

    def predict_quantiles(self, X, quantiles):
        return self.predict(X)[:, None] + self.sd * stats.norm.ppf(quantiles)


def measure(model, train=TRAIN, test=TEST):
    return built_in(model, train, test)


def mean_distance(offset, sd):
    """E|N(offset, sd^2)|."""
    return stats.foldnorm.mean(abs(offset) / sd, scale=sd)


@pytest.mark.parametrize(("offset", "sd"), [(0, NOISE), (0.7, NOISE), (0, 1.0), (-1, 3.0)])
def test_a_normal_forecast_scores_what_theory_gives(offset, sd):
    found = measure(Oracle(offset, sd)).metrics
    assert (found["bias_mean"], found["rmse_mean"]) == pytest.approx((offset, abs(offset)), abs=1e-12)
    assert found["width_y"] == pytest.approx(2 * Z * sd)
    coverage = np.diff(stats.norm.cdf([offset - Z * sd, offset + Z * sd], scale=NOISE)).item()
    assert found["coverage_y"] == pytest.approx(coverage, abs=4 * np.sqrt(coverage * (1 - coverage) / N_TEST))
    crps = mean_distance(offset, np.hypot(sd, NOISE)) - sd / np.sqrt(np.pi)
    assert found["crps_test"] == pytest.approx(crps, rel=0.025)
    divergence = np.log(sd / NOISE) + (NOISE**2 + offset**2) / (2 * sd**2) - 0.5
    assert found["kl_test"] == pytest.approx(divergence, rel=0.15, abs=1e-12)


def test_a_hundred_quantiles_give_the_closed_form_crps_to_two_parts_in_ten_thousand():
    z = (TEST.y - TEST.mean) / NOISE
    exact = NOISE * np.mean(z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi))
    assert measure(Oracle()).metrics["crps_test"] == pytest.approx(exact, rel=2e-4)


def test_the_crps_of_counts_is_the_ranked_probability_score():
    class Poisson:
        def predict_quantiles(self, X, quantiles):
            return np.tile(stats.poisson.ppf(quantiles, 3), (len(X), 1))

    y, values = np.random.default_rng(0).poisson(3, 2000), np.arange(40)
    exact = np.mean(np.sum((stats.poisson.cdf(values, 3) - (y[:, None] <= values)) ** 2, axis=1))
    rows = Sample(TEST.X[:2000], y.astype(float))
    assert measure(Poisson(), rows, rows).metrics["crps_test"] == pytest.approx(exact, rel=2e-3)


def test_predictive_samples_stand_in_for_quantiles():
    class Sampler:
        def sample_predictive(self, X, n_samples):
            return np.random.default_rng(0).normal(X[["a"]], NOISE, (len(X), n_samples))

    test = normal_rows(500, 2)
    found, exact = (measure(model, test=test).metrics for model in (Sampler(), Oracle()))
    assert found["crps_test"] == pytest.approx(exact["crps_test"], rel=0.01)
    assert found["width_y"] == pytest.approx(exact["width_y"], rel=0.01)


def around(X, half_width):
    """Intervals about an estimate whose error is column b: a standard normal."""
    return (X["a"] + X["b"]).to_numpy()[:, None] + [-half_width, half_width]


@pytest.mark.parametrize(
    "predict_interval",
    [
        lambda X, probability=0.5: around(X, stats.norm.ppf((1 + probability) / 2)),
        lambda X, *, level: around(X, stats.norm.ppf((1 + level) / 2)),
        lambda X, alpha=0.5: around(X, stats.norm.isf(alpha / 2)),
        lambda X, verbose=False: around(X, Z) * (verbose is False),
        lambda X: around(X, Z),
    ],
)
def test_exact_intervals_for_the_mean_cover_95_percent_however_the_level_is_named(predict_interval):
    model = Oracle()
    model.predict_interval = predict_interval
    found = measure(model, test=normal_rows(5000, 3)).metrics
    assert found["width_mean"] == pytest.approx(2 * Z)
    assert found["coverage_mean"] == pytest.approx(0.95, abs=4 * np.sqrt(0.95 * 0.05 / 5000))


@pytest.mark.parametrize(
    ("inclusion", "tpr", "fdr"),
    [([1, 0.9, 0, 0, 0], 1, 0), ([0.6, 0.5, 0.7, 0.8, 0], 1 / 2, 2 / 3), ([0.5] * 5, 0, 0)],
)
def test_selection_rates_count_inclusions_above_a_half(inclusion, tpr, fdr):
    model = Oracle()
    model.inclusion_probabilities_ = inclusion
    found = measure(model, test=TRAIN).metrics
    assert (found["tpr"], found["fdr"]) == pytest.approx((tpr, fdr))


def test_dummies_count_once_and_a_relevant_predictor_that_was_withheld_counts_as_missed():
    model, rows = Oracle(), TRAIN._replace(relevant=("site", "withheld"))
    rows = rows._replace(X=rows.X.set_axis(["a", "site=n", "site=s", "ward=1", "ward=2"], axis=1))
    model.inclusion_probabilities_ = [0, 1, 1, 1, 1]
    found = measure(model, rows, rows).metrics
    assert (found["tpr"], found["fdr"]) == (0.5, 0.5)


def test_the_brier_score_of_true_probabilities_is_their_mean_variance():
    class Probabilities:
        def predict(self, X):
            return special.ndtr(X["a"])

    rows = Sample(TEST.X, (TEST.X["b"] < TEST.X["a"]).to_numpy(float))
    # The probabilities are uniform, so E[p (1 - p)] = 1/6.
    assert measure(Probabilities(), rows, rows).metrics["brier_test"] == pytest.approx(1 / 6, abs=0.006)
    assert "brier_test" not in measure(Oracle(), test=TRAIN).metrics


def test_what_a_method_cannot_give_is_a_blank_with_its_reason():
    metrics, blanks = measure(Ridge().fit(TRAIN.X, TRAIN.y), test=TRAIN)
    assert set(metrics) == {"rmspe_train", "rmspe_test", "bias_mean", "rmse_mean"}
    assert set(blanks) <= set(METRICS) - set(metrics)
    assert blanks["crps_test"] == blanks["coverage_y"] == "The method has no predict_quantiles."
    assert "predict_interval" in blanks["coverage_mean"] and "log_predictive_density" in blanks["kl_test"]
    assert "inclusion_probabilities_" in blanks["tpr"]


def test_a_measure_that_needs_an_unknown_truth_is_neither_a_number_nor_a_blank():
    rows = Sample(TRAIN.X, TRAIN.y)
    metrics, blanks = measure(Oracle(), rows, rows)
    assert not {"bias_mean", "coverage_mean", "kl_test", "tpr", "fdr", "ari_oc"} & {*metrics, *blanks}


@pytest.mark.parametrize("has_predict", [False, True])
def test_a_method_that_only_clusters_is_scored_on_its_clusters_alone(has_predict):
    class Clusterer:
        labels_ = (TRAIN.X["a"] > 0).to_numpy(int)

    if has_predict:
        Clusterer.predict = lambda self, X: (X["a"] > 0).to_numpy(int)
    metrics, blanks = measure(Clusterer(), TRAIN._replace(clusters=TRAIN.X["a"] <= 0), TRAIN)
    assert set(metrics) == {"n_oc", "n_oc_1pct", "largest_oc", "ari_oc"} and metrics["ari_oc"] == 1
    assert "predict" in blanks["rmspe_test"]


@pytest.mark.parametrize(
    ("predict_quantiles", "reason"),
    [
        (lambda X: 0, "TypeError"),
        (lambda X, quantiles: np.zeros((len(quantiles), len(X))), "need shape"),
        (lambda X, quantiles: np.full((len(X), len(quantiles)), np.nan), "NaN"),
    ],
)
def test_broken_quantiles_cost_only_their_own_metrics_and_are_reported(predict_quantiles, reason):
    model = Oracle()
    model.predict_quantiles = predict_quantiles
    with pytest.warns(CapgmWarning, match=reason):
        metrics, blanks = measure(model, test=TRAIN)
    assert reason in blanks["crps_test"] and "crps_test" not in metrics and "rmspe_test" in metrics


def test_a_response_outside_the_methods_support_blanks_its_log_scores_alone():
    model = Oracle()
    model.log_predictive_density = lambda X, y: np.where(y > 0, -1.0, -np.inf)
    metrics, blanks = measure(model, test=TRAIN)
    assert "density of 0" in blanks["lpds_test"] and "kl_test" in blanks and "crps_test" in metrics


def test_a_methods_own_verdict_on_convergence_counts():
    model = Oracle()
    assert convergence(model)[:2] == (None, "")
    model.converged_, model.convergence_advice_ = np.False_, "Raise max_iter."
    assert convergence(model)[:2] == (False, "Raise max_iter.")
