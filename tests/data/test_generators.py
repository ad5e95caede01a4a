import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from capgm.data.generators import GENERATORS, Sample
from capgm.data.generators.sample import checked_sample
from capgm.errors import CapgmError


def draw(name, n=20_000, effect=2.0, seed=0, **settings):
    return checked_sample(GENERATORS[name].generate(np.random.default_rng(seed), n, effect, **settings))


def shares(sample, rows):
    return np.bincount(sample.clusters[rows], minlength=4) / rows.sum()


FUNCTIONS = ["step", "linear", "friedman"]
OTHER_RESPONSES = ["crossing-hazards", "costs", "trajectories"]  # which state no density and no tree


@pytest.mark.parametrize("name", GENERATORS)
class TestEveryGenerator:
    def test_draws_depend_on_the_seed_alone(self, name):
        first, again, other = (draw(name, 50, seed=seed) for seed in (1, 1, 2))
        assert first.X.equals(again.X) and np.array_equal(first.y, again.y)
        assert first.X.equals(other.X) == (name == "denti-1a") and not np.array_equal(first.y, other.y)

    def test_the_response_suits_the_family(self, name):
        y = draw(name, 200).y
        assert ((y >= 0) & (y % 1 == 0)).all() == (GENERATORS[name].family == "negative-binomial")


@pytest.mark.parametrize("name", [name for name in GENERATORS if name not in OTHER_RESPONSES])
def test_the_true_mean_and_density_are_those_of_the_draws(name):
    sample = draw(name, 5000)
    for _, errors in pd.Series(sample.y - sample.mean).groupby(sample.mean > np.mean(sample.mean)):
        assert errors.mean() == pytest.approx(0, abs=4.5 * errors.sem())
    # Under the true density f, the ratio g(y) / f(y) has mean 1 for any density g.
    if name == "denti-1a":
        log_other = stats.norm.logpdf(sample.y, 0, 0.6)
    elif GENERATORS[name].family == "normal":
        log_other = stats.norm.logpdf(sample.y, sample.mean, 0.8)
    else:
        log_other = stats.poisson.logpmf(sample.y, sample.mean)
    ratios = np.exp(log_other - sample.log_density)
    assert ratios.mean() == pytest.approx(1, abs=4.5 * stats.sem(ratios))


@pytest.mark.parametrize("name", ["costs", "trajectories"])
def test_the_true_mean_of_costs_and_curves_is_that_of_the_draws(name):
    sample = draw(name, 5000)
    rows = ~sample.X["id"].duplicated().to_numpy() if name == "trajectories" else slice(None)  # independent
    y, mean = sample.y[rows], sample.mean[rows]
    for _, errors in pd.Series(y - mean).groupby(mean > mean.mean()):
        assert errors.mean() == pytest.approx(0, abs=4.5 * errors.sem())


def test_the_true_survival_is_within_the_kaplan_meier_limits_and_the_hazards_cross():
    sample, curves = draw("crossing-hazards"), []
    for rows in (sample.X["X1"] < 0.5, sample.X["X1"] >= 0.5):
        curve = stats.ecdf(stats.CensoredData.right_censored(sample.y[rows], ~sample.event[rows])).sf
        low, high = (limit.evaluate(sample.horizon) for limit in curve.confidence_interval(0.9999))
        assert low < sample.survival[rows].mean() < high
        curves.append(curve.evaluate([1, sample.horizon]))
    assert np.sign(curves[0] - curves[1]).tolist() == [1, -1]


@pytest.mark.parametrize(
    "name", [name for name in GENERATORS if name not in (*FUNCTIONS, *OTHER_RESPONSES, "denti-1a")]
)
class TestEveryTreeDesign:
    def test_the_truth_is_nested(self, name):
        sample = draw(name, 2000)
        assert pd.Series(sample.distributions).groupby(sample.groups).nunique().max() == 1
        assert len(set(sample.groups)) == 2 ** len(sample.relevant)

    def test_each_relevant_predictor_is_cut_once(self, name):
        sample = draw(name, 2000)
        for level, predictor in enumerate(sample.relevant):
            high = (sample.groups >> level) & 1 == 1
            assert sample.X[predictor][~high].max() < sample.X[predictor][high].min()

    def test_no_predictor_says_more_than_the_distribution_cluster(self, name):
        sample = draw(name, 5000)
        residuals = sample.y - pd.Series(sample.y).groupby(sample.distributions).transform("mean")
        assert sample.X.corrwith(residuals).abs().max() < 5 / np.sqrt(5000)


def test_study1_follows_the_papers_equations():
    sample = draw("study1", effect=3.0)
    x1, x2, x3 = (sample.X[name].to_numpy() >= 0 for name in ("X1", "X2", "X3"))
    clusters = np.select([~x1, ~x2, ~x3], [0, 1, 2], 3)
    assert sample.X.shape[1] == 20
    assert np.array_equal(sample.groups, x1 + 2 * x2 + 4 * x3)
    assert np.array_equal(sample.clusters, clusters) and np.array_equal(sample.distributions, clusters)
    assert stats.kstest(sample.y - np.array([-3, 0, 3, 6])[clusters], "norm").pvalue > 1e-3
    assert stats.kstest(sample.X.to_numpy().ravel() + 0.5, "uniform").pvalue > 1e-3


def test_study2_has_the_papers_weights():
    sample = draw("study2", n=60_000, effect=4.0)
    x1, x2 = (sample.X[name].to_numpy() >= 0 for name in ("X1", "X2"))
    assert shares(sample, ~x1 & ~x2) == pytest.approx([0.4, 0.4, 0.2, 0], abs=0.015)
    assert shares(sample, x1) == pytest.approx([0, 0.5, 0.3, 0.2], abs=0.015)
    assert shares(sample, ~x1 & x2) == pytest.approx([0, 0.75, 0.1, 0.15], abs=0.015)
    assert shares(sample, ~x1 & ~x2)[3] == shares(sample, x1)[0] == 0
    assert stats.kstest(sample.y - np.array([-4, 0, 4, 8])[sample.clusters], "norm").pvalue > 1e-3


def test_the_interaction_has_no_main_effects():
    sample = draw("interaction")
    x1, x2 = (sample.X[name].to_numpy() >= 0 for name in ("X1", "X2"))
    gaps = [sample.y[side].mean() - sample.y[~side].mean() for side in (x1, x2, x1 ^ x2)]
    assert gaps == pytest.approx([0, 0, 2], abs=0.08)


def test_shapes_differ_and_means_do_not():
    sample = draw("shape", n=60_000)
    by_distribution = pd.Series(sample.y).groupby(sample.distributions)
    assert by_distribution.mean().to_numpy() == pytest.approx([0, 0, 0], abs=0.1)
    assert by_distribution.var().to_numpy() == pytest.approx([1, 5, 9], rel=0.05)


def test_counts_are_overdispersed_about_the_stated_means():
    sample = draw("counts", n=60_000, size=4.0)
    means = 3 * np.exp([-1, 0, 1, 2])
    by_cluster = pd.Series(sample.y).groupby(sample.clusters)
    assert by_cluster.mean().to_numpy() == pytest.approx(means, rel=0.03)
    assert by_cluster.var().to_numpy() == pytest.approx(means + means**2 / 4, rel=0.1)


@pytest.mark.parametrize(
    ("name", "average", "at_the_point"),
    [("step", 2.5, 5), ("linear", 5, 7.5), ("friedman", 14.4133, 10 * np.sin(9 * np.pi / 16) + 12.5)],
)
def test_the_mean_functions_are_the_stated_ones(name, average, at_the_point):
    sample = draw(name, effect=1.0)
    assert sample.X.shape[1] == 10 and sample.mean.mean() == pytest.approx(average, rel=0.015)
    assert sample.estimands == {"point_mean": pytest.approx(at_the_point)}
    assert stats.kstest(sample.y - sample.mean, "norm").pvalue > 1e-3


def test_dentis_groups_come_in_pairs_that_each_add_an_atom():
    sample = draw("denti-1a", n=12 * 2000, effect=1.0)
    table = pd.crosstab(sample.groups, sample.clusters).to_numpy() / 2000
    assert table == pytest.approx(np.tile(np.tri(6) / np.arange(1, 7)[:, None], (2, 1)), abs=0.04)
    by_cluster = pd.Series(sample.y).groupby(sample.clusters)
    assert by_cluster.mean().to_numpy() == pytest.approx([0, 5, 10, 13, 16, 20], abs=0.1)
    assert by_cluster.var().to_numpy() == pytest.approx([0.6] * 6, rel=0.2)


def test_the_predictors_are_what_each_design_is_named_for():
    assert draw("many-predictors", 10).X.shape == (10, 200)
    assert draw("binary-predictors", prevalence=0.2).X.to_numpy().mean() == pytest.approx(0.2, abs=0.01)
    correlations = draw("correlated-predictors").X.corr().to_numpy()[np.triu_indices(20, 1)]
    assert correlations == pytest.approx(6 / np.pi * np.arcsin(0.7 / 2), abs=0.02)
    assert (draw("other-thresholds").groups & 1).mean() == pytest.approx(0.73, abs=0.015)


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        ({"X": 1}, "not dict"),
        ((np.zeros(3), np.zeros(3)), r"X has shape \(3,\)"),
        ((np.zeros((3, 1)), np.zeros(4)), r"y has shape \(4,\)"),
        ((np.zeros((3, 1)), [0, np.nan, 1]), "NaN"),
        (Sample(np.zeros((3, 1)), np.zeros(3), clusters=[1]), "clusters has shape"),
        (Sample(np.zeros((3, 1)), np.zeros(3), mean=[1]), "mean has shape"),
        (Sample(np.zeros((3, 1)), np.zeros(3), log_density=[0, 0, -np.inf]), "log_density holds NaN or inf"),
        (Sample(np.zeros((3, 1)), np.zeros(3), estimands={"ate": "big"}), "a finite number for each name"),
        (Sample(np.zeros((3, 1)), np.zeros(3), relevant=[0]), "first column is 'X1'"),
    ],
)
def test_a_malformed_sample_is_explained(returned, message):
    with pytest.raises(CapgmError, match=message):
        checked_sample(returned)


def test_a_sample_unpacks_into_six_and_keeps_the_rest_through_copies():
    sample = Sample("X", "y", "C", "G", "D", ["X1"], mean=[1], log_density=[2], estimands={"ate": 3})
    assert [*sample] == ["X", "y", "C", "G", "D", ["X1"]]
    for twin in (copy.deepcopy(sample), pickle.loads(pickle.dumps(sample)), sample._replace(X="other")):
        assert (twin.mean, twin.log_density, twin.estimands) == ([1], [2], {"ate": 3})


def test_a_new_response_drops_the_old_ones_mean_and_density():
    sample = draw("study1", 10)
    changed = sample._replace(y=np.exp(sample.y))
    assert changed.mean is None and changed.log_density is None
