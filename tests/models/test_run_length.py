"""Chains that run until they converge, and fits that are continued."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import capgm
from capgm import CapgmError, NotConvergedWarning
from capgm.mcmc.draws import Schedule
from capgm.mcmc.run_length import RunLength, default_cap, first_schedule, next_round
from capgm.mcmc.segments import join_draws, take_draws
from capgm.models import METHODS
from capgm.posterior.convergence import STRICT
from tests.support.fits import clinic_fit, clinic_table, pooled, short

pytestmark = pytest.mark.filterwarnings("ignore::capgm.CapgmWarning")
FIXTURES = Path(__file__).parents[1] / "fixtures" / "model-v1"


def arrays(draws):
    for part in draws:
        if isinstance(part, tuple):
            yield from arrays(part)
        elif isinstance(part, np.ndarray):
            yield part


def test_an_easy_table_stops_early_and_alike_on_any_number_of_threads():
    X, y = clinic_table(n=80)
    one, two = (capgm.CAPGM(random_state=0, n_jobs=n_jobs).fit(X, y) for n_jobs in (1, 2))
    verdict = one.diagnostics_
    assert verdict.converged and verdict.stopped == "convergence" and verdict.n_sweeps < 12_000
    assert verdict.max_rhat <= 1.01 and min(*verdict.ess.values(), *verdict.tail_ess.values()) >= 400
    assert f"Converged after {verdict.n_sweeps:,} sweeps" in verdict.verdict
    given_length = clinic_fit("capgm")[0].traces_
    assert {name for name in given_length if not name.startswith("inclusion")} < set(one.traces_)
    assert sum(name.startswith("prediction") for name in verdict.rhat) >= 4
    assert verdict == two.diagnostics_
    np.testing.assert_array_equal(one.predict(X), two.predict(X))


def test_the_cap_is_named_and_a_saved_fit_goes_on_as_the_live_one_does(tmp_path):
    X, y = clinic_table(n=60)
    with pytest.warns(NotConvergedWarning, match="at the cap of 100 sweeps.*continue_fit"):
        model = capgm.CAM(max_sweeps=100, random_state=0).fit(X[["site"]], y)
    model.save(tmp_path / "model")
    loaded = capgm.load(tmp_path / "model")
    assert loaded.diagnostics_ == model.diagnostics_ and loaded.diagnostics_.stopped == "cap"
    assert model.continue_fit().diagnostics_.converged
    assert loaded.continue_fit().diagnostics_ == model.diagnostics_


@pytest.mark.parametrize("method", METHODS)
def test_a_model_of_version_1_gains_draws_and_keeps_its_own(method, tmp_path):
    model = capgm.load(FIXTURES / f"{method}.capgm")
    before = model.traces_["within_cluster_sd"]
    model.set_params(n_atoms=3).continue_fit(n_draws=20).save(tmp_path / "model")
    after = capgm.load(tmp_path / "model").traces_["within_cluster_sd"]
    np.testing.assert_array_equal(after[:, :-20], before)
    assert len(np.unique(after[:, -20:])) == 20 * len(after)


@pytest.mark.parametrize("settings", [{}, {"adjust": "all", "family": "location-scale"}])
def test_a_chain_resumes_at_its_last_draw(settings):
    """With no sweeps to settle in, a chain that started afresh would not have this tree or these terms."""
    X, y = clinic_table()
    y = y + 9 * X["noise"].to_numpy() * bool(settings)
    model = pooled(short("capgm", **settings), X, y)
    earlier = model._posterior.chains[0]
    earlier.tree.thresholds[-1, earlier.tree.predictors[-1] == 0] += 1e-9
    run = model._new_run(model._prepare(X, y), np.random.SeedSequence(1), earlier)
    chain = run.race.chains[0]
    np.testing.assert_array_equal(chain.labels, earlier.mixture.labels[-1])
    depth = earlier.tree.depth[-1]
    np.testing.assert_array_equal(chain.groups.thresholds[:depth], earlier.tree.thresholds[-1, :depth])
    if settings:
        shifts = model._posterior.shifts(model._posterior.X)[len(earlier.concentrations) - 1]
        np.testing.assert_allclose(chain.response.shifts * chain.response.scale, shifts, atol=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_rounds_of_a_chain_join_into_the_chain_run_at_once(method):
    model, X, y = clinic_fit(method)
    whole, in_rounds = (model._new_run(model._prepare(X, y), np.random.SeedSequence(3), None) for _ in "ab")
    expected = take_draws(whole.sample(Schedule(20, 16, 1)), np.arange(3, 16, 2))
    first = take_draws(in_rounds.sample(Schedule(20, 10, 1)), np.arange(3, 10, 2))
    joined = join_draws(first, in_rounds.sample(Schedule(0, 3, 2)))
    for ours, theirs in zip(arrays(joined), arrays(expected), strict=True):
        assert ours.shape[1:] == theirs.shape[1:]
        # A probit chain uses random numbers to keep a draw, so its thinning changes the later ones.
        if "psbp" not in method:
            np.testing.assert_array_equal(ours, theirs)
    assert model._can_adopt(model._prepare(X, y), [joined], RunLength(0, 7, 2))


@pytest.mark.parametrize("n_rows", [50, 5000, 150_000, 2_000_000])
@pytest.mark.parametrize("shortfall", [1.01, 2, 99])
def test_chains_reach_the_cap_in_few_rounds_with_bounded_draws(n_rows, shortfall):
    cap = default_cap(n_rows)
    length, n_rounds = RunLength.of(first_schedule(n_rows, cap), cap), 0
    while not length.is_at_cap:
        plan = next_round(length, shortfall, n_rows)
        assert plan.n_new > 0 and len(plan.kept) + plan.n_new == plan.after.n_draws
        assert 400 <= plan.after.n_draws <= 1000
        assert set(np.diff(plan.kept) * length.thin) <= {plan.after.thin}
        length, n_rounds = plan.after, n_rounds + 1
    assert 0.99 * cap < length.n_sweeps <= cap and n_rounds < 12


def test_a_slow_tail_fails_the_strict_standard():
    rng = np.random.default_rng(0)
    trace = rng.normal(size=(4, 1000))
    assert STRICT.judge({"x": trace, "rare": rng.binomial(1, 0.02, (4, 1000))}).shortfall <= 1
    trace[:, 300:350] = -np.abs(trace[:, 300:350]) - 3
    mixing = STRICT.judge({"x": trace})
    assert mixing.tail_ess["x"] < min(400, mixing.ess["x"])


def test_lengths_that_contradict_each_other_are_refused():
    with pytest.raises(CapgmError, match="cannot be combined"):
        capgm.DP(n_draws=10, max_sweeps=500).check_settings()
    with pytest.raises(CapgmError, match="not both"):
        clinic_fit("dp")[0].continue_fit(10, max_sweeps=500)


def test_one_given_length_takes_the_usual_values_for_the_others():
    with warnings.catch_warnings(action="ignore"):
        model = capgm.DP(n_draws=10, n_chains=1).fit(pd.DataFrame(index=range(9)), np.arange(9.0))
    assert (model.diagnostics_.stopped, model.diagnostics_.n_sweeps) == ("length", 2100)
