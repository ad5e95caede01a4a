"""Censored times, two-part costs and repeated measures, through the estimators."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import capgm
from capgm import CAM, CAPGM, DP, CapgmError, CapgmWarning
from capgm.data.generators import responses
from capgm.data.generators.sample import checked_sample
from capgm.data.measures.formulas import adjusted_rand_index, censored_brier
from capgm.mcmc.draws import Schedule
from capgm.mcmc.families import curve_kernels as layout
from capgm.models.events import read_events
from capgm.posterior.expectations import AtomFunction, draws_of_expectation
from tests.support.observed_rows import dense_covariance

pytestmark = pytest.mark.filterwarnings("ignore::capgm.NotConvergedWarning")
SHORT = {"n_burn": 400, "n_draws": 100, "thin": 3, "n_chains": 2, "random_state": 0}
TIMES, COSTS, VISITS = (
    checked_sample(generate(np.random.default_rng(0), n))
    for generate, n in (
        (responses.crossing_hazards, 400),
        (responses.costs, 400),
        (responses.trajectories, 90),
    )
)


@pytest.fixture(scope="module")
def survival():
    return CAPGM("location-scale", adjust=["X2"], **SHORT).fit(TIMES.X, TIMES.y, event=TIMES.event)


@pytest.fixture(scope="module")
def costs():
    return CAPGM("two-part", adjust=["X2"], **SHORT).fit(COSTS.X, COSTS.y)


@pytest.fixture(scope="module")
def curves():
    return CAPGM(subject="id", time="time", **SHORT).fit(VISITS.X, VISITS.y)


def test_survival_follows_the_truth_and_not_the_censored_times(survival):
    found = survival.predict_survival(TIMES.X, [-1, 0, 5])
    assert (found[:, :2] == 1).all()
    assert abs(np.mean(found[:, 2] - TIMES.survival)) < 0.06 < abs(np.mean((TIMES.y > 5) - TIMES.survival))
    lower, upper = survival.predict_survival_interval(TIMES.X[:40], [5])[:, 0].T
    assert ((lower < found[:40, 2]) & (found[:40, 2] < upper)).all()


@pytest.mark.filterwarnings("error:The median time")
def test_a_median_beyond_the_follow_up_gets_a_notice():
    X = np.repeat([[0], [1]], 60, axis=0)
    y = np.random.default_rng(0).lognormal(2 * X[:, 0], 0.5)  # with medians of 1 and 7.4
    model = CAPGM(adjust="all", **SHORT).fit(X, y.clip(0, 5), event=y < 5)
    model.predict_median([[0]])
    with pytest.warns(CapgmWarning, match="beyond the longest follow-up, 5, in 2 rows"):
        model.predict_median([[0], [1], [1]])


def test_restricted_means_medians_and_scores_agree_with_the_survival_curve(survival):
    X, grid = TIMES.X[:4], np.linspace(0, survival.horizon_, 400)
    area = integrate.trapezoid(survival.predict_survival(X, grid), grid)
    np.testing.assert_allclose(survival.predict(X), area, 2e-3)
    np.testing.assert_allclose(survival.predict_restricted_mean(X)["estimate"], survival.predict(X))
    medians = survival.predict_median(X)
    at_limits = [
        survival.predict_survival_interval(X[row : row + 1], medians.iloc[row, 1:]) for row in range(4)
    ]
    np.testing.assert_allclose([np.diag(limits[0]) for limits in at_limits], 0.5, atol=0.01)
    scores = survival.predictive_scores(X, [3.0] * 4, event=[0, 0, 1, 1]).lppd
    np.testing.assert_allclose(np.exp(scores[:2]), survival.predict_survival(X[:2], [3])[:, 0], 1e-4)
    np.testing.assert_allclose(np.exp(scores[2:]), survival.predictive_density(X[2:], [3])[:, 0], 1e-4)


def test_left_out_ranks_are_uniform(survival, costs, curves):
    for model, n_units in ((survival, 400), (costs, 400), (curves, 90)):
        table = model.leave_one_out()
        assert len(table) == n_units and stats.kstest(table["pit"], "uniform").pvalue > 0.01
        pointwise = model.to_arviz()["log_likelihood"]["y"].mean(["chain", "draw"])
        assert 0 < pointwise.sum() - table["log_density"].sum() < 0.03 * abs(pointwise.sum())


@pytest.mark.parametrize(
    ("name", "levels", "seen"),
    [
        ("status", [0, 1], None),
        ("status", [1.0, 2.0], None),
        ("status", [False, True], None),
        ("status", ["no", "yes"], None),
        ("cens", ["alive", "Dead"], None),
        ("status", ["no recurrence", "recurrence"], None),
        ("status", ["censored", "transplant"], None),
        ("cens", [1, 0], "0"),
    ],
)
def test_events_are_read_and_the_reading_is_stated(name, levels, seen):
    is_seen, reading = read_events(pd.Series([*levels, levels[1]], name=name), seen)
    assert is_seen.tolist() == [False, True, True] and "as an event (2 rows)" in reading


@pytest.mark.parametrize(
    ("name", "levels"),
    [
        ("status", [0, 1, 2]),
        ("CNSR", [0, 1]),
        ("alive", ["yes", "no"]),
        ("status", ["A", "B"]),
        ("d", [0, 2]),
    ],
)
def test_an_ambiguous_coding_is_refused(name, levels):
    with pytest.raises(CapgmError, match="not clear which marks an event"):
        read_events(pd.Series(levels, name=name))


def test_the_censored_brier_score_estimates_the_uncensored_one():
    rng = np.random.default_rng(0)
    times, limits, chances = rng.exponential(size=40_000), rng.exponential(size=40_000), rng.random(40_000)
    chances = np.where(times > 1, chances**0.3, chances)
    found = censored_brier(np.minimum(times, limits), times <= limits, chances, 1.0)
    assert found == pytest.approx(np.mean(((times > 1) - chances) ** 2), rel=0.02)


def test_costs_are_never_negative_and_the_zeros_and_the_mean_come_back(costs):
    X, draws = COSTS.X, costs.sample_predictive(COSTS.X, 200, random_state=0)
    zeros, means = costs.predict_zero_probability(X), costs.predict(X)
    assert draws.min() == 0 and np.mean(draws == 0) == pytest.approx(zeros.mean(), abs=0.01)
    for rows in (X["X1"] < 0.5, X["X1"] >= 0.5):
        assert zeros[rows].mean() == pytest.approx(np.mean(COSTS.y[rows] == 0), abs=0.04)
        assert means[rows].mean() == pytest.approx(COSTS.y[rows].mean(), rel=0.15)
    low, high = costs.predict_quantiles(X[:5], [0.01, 0.9]).T
    assert (low == 0).all()
    np.testing.assert_allclose(np.diag(costs.predict_survival(X[:5], high)), 0.1, atol=0.002)
    posterior = costs._posterior
    exact = draws_of_expectation(posterior, posterior.X[:20], AtomFunction(posterior.family.mean))
    np.testing.assert_allclose(costs.predict_draws(X[:20]).T, exact, 0.01)


def test_subjects_are_clustered_by_their_curves(curves):
    assert pd.Series(curves.labels_).groupby(VISITS.X["id"]).nunique().max() == 1
    assert adjusted_rand_index(curves.labels_, VISITS.clusters) > 0.85
    assert (curves.inclusion_probabilities_ > 0.5).tolist() == [True, *[False] * 6]
    assert curves.profiles()["subjects"].sum() == 90
    assert {rule.split()[0] for rule in curves.subgroups()["rule"]} & {"id", "time"} == set()
    effect = curves.effect("X1", 0.2, 0.9, by="time")["estimate"]
    assert effect.iloc[0] > 1 and effect.iloc[-1] < -3  # the truth is 2 at first, and -5 at last
    joined = curves.membership_probabilities(VISITS.X.assign(id=-VISITS.X["id"]), VISITS.y).idxmax(axis=1)
    assert np.mean(joined == curves.labels_) > 0.95


def test_a_forecast_is_the_normal_conditional_given_the_subjects_rows(curves):
    own = VISITS.X["id"] == VISITS.X["id"].mode()[0]
    times, posterior, family = np.append(VISITS.X["time"][own], 10.5), curves._posterior, curves.family_
    subject, expected = posterior.observed.subject[own][0], []
    for atoms, labels in zip(posterior.mixture.atoms, posterior.mixture.labels, strict=True):
        atom = atoms[labels[subject]]
        mean = family.atom_mean + family.unit * atom[list(layout.COEFFICIENTS)] @ family.basis(times)
        covariance = dense_covariance(family, atom, times)
        weights = np.linalg.solve(covariance[:-1, :-1], covariance[-1, :-1])
        spread = np.sqrt(covariance[-1, -1] - weights @ covariance[-1, :-1])
        expected.append(stats.norm.sf(2, mean[-1] + weights @ (VISITS.y[own] - mean[:-1]), spread))
    row = VISITS.X[own][:1].assign(time=10.5)
    assert curves.predict_survival(row, [2])[0, 0] == pytest.approx(np.mean(expected), abs=1e-5)
    assert (
        curves.predict(row.drop(columns="id")) == curves.predict(row.assign(id="new")) != curves.predict(row)
    )


@pytest.mark.parametrize("is_known", [True, False])
def test_a_subjects_sampled_rows_are_one_trajectory(curves, is_known):
    rows = VISITS.X.iloc[[0, 0, 0]].assign(time=[9.0, 4.0, 9.0])
    rows = rows if is_known else rows.assign(id=-1)
    found = curves.sample_predictive(pd.concat([rows, rows[:1].assign(id=-2)]), 4000, random_state=0)
    expected = curves.predict_quantiles(rows, [0.1, 0.9])
    np.testing.assert_allclose(np.quantile(found[:3], [0.1, 0.9], axis=1).T, expected, atol=0.08)
    # Two visits at one time differ by their noise alone, and another subject's visit is unrelated.
    noise = np.mean(
        [
            dense_covariance(curves.family_, atoms[0], np.zeros(2))
            for atoms in curves._posterior.mixture.atoms
        ],
        axis=0,
    )
    assert np.var(found[0] - found[2]) == pytest.approx(2 * (noise[0, 0] - noise[0, 1]), rel=0.1)
    assert np.corrcoef(found)[0, 3] < 0.15 < np.corrcoef(found)[0, 2]


def test_a_predictor_that_varies_within_a_subject_gets_a_term():
    dose = np.random.default_rng(1).normal(size=len(VISITS.y))
    X, y = VISITS.X[["id", "time"]].assign(dose=dose), pd.Series(VISITS.y + 2 * dose)
    with pytest.warns(CapgmWarning, match="vary within a subject.*'dose'"):
        model = CAPGM("location-scale", subject="id", time="time", **SHORT).fit(X, y)
    assert model.effect("dose", 0, 1)["estimate"].iloc[0] == pytest.approx(2, abs=0.15)
    assert model.tree_.depth == 0


def test_without_time_a_subjects_rows_are_exchangeable():
    rng, subjects = np.random.default_rng(0), np.repeat(range(40), 5)
    X = pd.DataFrame({"who": [f"p{number}" for number in subjects], "ward": subjects % 2})
    levels = rng.normal(6 * (np.arange(40) % 2))[subjects]
    model = CAM(subject="who", **SHORT).fit(X, rng.normal(levels))
    assert np.std(model.predict(X) - levels) < 0.55  # a subject's mean of five has an error of 0.45
    assert np.ptp(model.predict_interval(X[:1].assign(who="new"))) > 0.7  # and a ward's of 20 subjects 0.25


@pytest.mark.parametrize(
    ("model", "changes", "message"),
    [
        (capgm.PSBPReg(), {"event": True}, "event is for CAPGM, CAM and DP"),
        (capgm.PSBPReg("two-part"), {}, "two-part family is for CAPGM"),
        (DP("two-part"), {"event": True}, "event is for the normal or location-scale family"),
        (DP("two-part", transform="log"), {}, "takes the logarithm itself"),
        (DP("negative-binomial", subject="id"), {}, "subject is for the normal or location-scale family"),
        (DP(subject="id"), {"event": True}, "event cannot be combined with subject"),
        (DP(subject="id", adjust="all", interactions="auto"), {}, "interactions cannot be combined"),
        (DP(time="week"), {}, "needs subject"),
        (DP(subject="id", time="week", adjust=["week"]), {}, "'week' is the time"),
        (DP(subject="week"), {}, "at least 5 subjects"),
        (DP(), {"event": False}, "marks no event"),
        (DP(), {"event": True, "y": np.arange(12)}, "Times must be above 0"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(model, changes, message):
    X = pd.DataFrame({"id": np.repeat(range(6), 2), "week": [0, 1] * 6})
    event = {"event": np.full(12, changes["event"])} if "event" in changes else {}
    with pytest.raises(CapgmError, match=message):
        model.fit(X, changes.get("y", np.arange(1, 13)), **event)


def test_a_saved_model_predicts_and_continues_alike(survival, costs, curves, tmp_path):
    for model, X in ((survival, TIMES.X), (costs, COSTS.X), (curves, VISITS.X)):
        model.save(tmp_path / "model.capgm")
        loaded = capgm.load(tmp_path / "model.capgm")
        np.testing.assert_array_equal(loaded.predict_interval(X[:9]), model.predict_interval(X[:9]))
        assert loaded.family_ == model.family_ and loaded.horizon_ == model.horizon_
        assert loaded.continue_fit(10).traces_["beta"].shape == (2, 110)


@pytest.mark.parametrize("effects", [[0, 0.4, 0.8, 1.2], [0, 0, 0, 1.5]])
def test_a_treatments_effect_may_grow_steadily_or_start_late(effects):
    rng, subjects = np.random.default_rng(0), np.repeat(range(60), 4)
    X = pd.DataFrame({"id": subjects, "week": [0, 1, 2, 3] * 60, "drug": subjects % 2})
    y = rng.normal(rng.normal(size=60)[subjects] + np.tile(effects, 60) * X["drug"], 0.3)
    model = DP(subject="id", time="week", treatment="drug", **SHORT).fit(X, y)
    changes = np.diff(model.effect("drug", 0, 1, by="week")["estimate"])
    np.testing.assert_allclose(changes, np.diff(effects), atol=0.3)  # each has a standard error of 0.11


@pytest.mark.parametrize("adjust", [None, ["X2"]])
def test_the_drawn_values_of_censored_rows_are_no_hidden_state(adjust):
    model = CAPGM(adjust=adjust)
    training = model._prepare(TIMES.X[:60], TIMES.y[:60], TIMES.event[:60])
    first, second = (model._new_run(training, np.random.SeedSequence(seed), None) for seed in (0, 1))
    first.sample(Schedule(260, 2))
    second.restore(first.state())
    np.testing.assert_array_equal(*(run.sample(Schedule(0, 5)).mixture.atoms for run in (first, second)))
