"""A plug-in's draws: its chains, their verdict, and the files that keep them."""

import json
import zipfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from arviz_base import from_dict
from arviz_stats import ess, rhat

import capgm
from capgm.errors import CapgmError, CapgmWarning
from capgm.report.tables import render_tables
from capgm.study.fitting import keeping, run_fit
from capgm.study.fitting.trial import try_plugins
from capgm.study.measures import convergence
from capgm.study.plan import plan_fits
from capgm.study.record.draws_file import draws_as_bytes, draws_from_bytes
from capgm.study.record.kept_models import worst_traces
from capgm.study.spec import load_study
from tests.support.running import MEAN, record_here, write_study

FIXTURE = Path(__file__).parents[1] / "fixtures" / "draws-v1" / "draws.npz"
SAMPLERS = """
import capgm

def count_a_fit():
    with Path(__file__).with_name("fits").open("a") as file:
        file.write("x")

class Whole:
    def __init__(self, fault=None):
        self.fault = fault

    def fit(self, X, y):
        count_a_fit()
        self.size_ = len(y)
        mu = np.random.normal(y.mean(), 0.1, (4, 500))
        self.draws_ = {"mu": {"flat": mu[0], "nan": mu * np.nan}.get(self.fault, mu)}

class ByChain:
    n_chains = 3

    def sample_chain(self, X, y, seed):
        own = np.random.default_rng(seed).normal(y.mean(), 0.1, 600)
        return {"mu": own, "from_global": np.random.normal(size=(600, 2)), "acceptance": 0.3}

class Pooled(ByChain):
    def fit_chains(self, X, y, chains):
        self.mean_ = np.mean([chain["mu"] for chain in chains])

    def predict(self, X):
        return np.full(len(X), self.mean_)

class Bare:
    def fit(self, X, y):
        self.size_ = len(y)

class Heir(capgm.DP):
    pass

def ours():
    return capgm.CAPGM()

def mu(model, train, test):
    draws = model.extra["mu"] if hasattr(model, "extra") else model.draws_["mu"]
    return {"estimate": draws.mean(), "se": draws.std()}

def size(model, train, test):
    try:
        return model.size_
    except Exception:
        return -1

def is_whole(model, train, test):
    return isinstance(model, Whole)
"""
WHOLE = {"whole": {"method": "mine.py:Whole"}}
MU = {"mu": "mine.py:mu"}


def study_file(folder, methods=WHOLE, **changes):
    return write_study(folder, SAMPLERS, **{"replicates": 1, "effects": [1], "methods": methods} | changes)


def only_fit(folder, method, **changes):
    return next(plan_fits(load_study(study_file(folder, {"m": {"method": f"mine.py:{method}"}}, **changes))))


def n_fits(folder):
    return len((folder / "fits").read_text())


def verdict_of(**draws):
    return convergence(SimpleNamespace(draws_=draws))


def test_rhat_and_ess_are_the_worst_of_arviz_over_all_entries():
    draws = {"beta": np.random.default_rng(0).normal(size=(4, 500, 2, 3)), "fixed": np.ones((4, 500))}
    assert verdict_of(**draws).converged
    draws["beta"][0, :, 1, 2] += 0.5
    verdict, data = verdict_of(**draws), from_dict({"posterior": {"beta": draws["beta"]}})
    sizes = [
        ess(data, method="bulk")["beta"].min(),
        ess(data, method="tail", prob=(0.05, 0.95))["beta"].min(),
    ]
    expected = {"rhat": float(rhat(data)["beta"].max()), "ess": float(min(sizes))}
    assert verdict.measured.metrics == pytest.approx(expected)
    assert verdict.converged is False and "R-hat is over 1.01 for beta[2,3] (" in verdict.advice


def test_the_verdict_needs_400_effective_draws_and_the_methods_consent():
    alternating = np.tile([0.0, 1, 2, 3], (2, 40)) + np.random.default_rng(0).normal(0, 0.5, (2, 160))
    short = verdict_of(a=alternating)
    assert short.measured.metrics["rhat"] < 1.01 and "under 400" in short.advice and not short.converged
    good = {"a": np.random.default_rng(0).normal(size=(1, 3000))}
    assert convergence(SimpleNamespace(draws_=good)).converged
    assert convergence(SimpleNamespace(draws_=good, converged_=False)).converged is False
    assert convergence(SimpleNamespace(draws_={"a": alternating}, converged_=True)).converged is False


NOISE = np.random.default_rng(0).normal(size=(4, 50))


@pytest.mark.parametrize(
    ("draws", "converged", "message"),
    [
        (NOISE, None, "of type ndarray"),
        ({"a": NOISE[0]}, None, r"has shape \(50,\), and needs \(chains, draws"),
        ({"a": NOISE.T}, None, r"has shape \(50, 4\)"),
        ({"a": NOISE, "b": NOISE[:, :9]}, None, "differ in their chains or draws"),
        ({"a": [NOISE[0], NOISE[0, :9]]}, None, "not an array of numbers"),
        ({"a": NOISE, "b": np.where(NOISE > 2, np.inf, NOISE)}, False, r"draws_\['b'\] holds NaN or inf"),
        ({"a": NOISE[[0, 0]], "b": np.ones((2, 50))}, False, "copies of each other"),
        ({"a": NOISE[:, :5]}, False, "too few draws"),
    ],
)
def test_draws_that_cannot_be_judged_are_explained(draws, converged, message):
    with pytest.warns(CapgmWarning, match=message):
        verdict = convergence(SimpleNamespace(draws_=draws))
    assert verdict.converged is converged and set(verdict.measured.blanks) == {"rhat", "ess"}


def test_of_very_many_quantities_some_of_each_array_are_judged(monkeypatch):
    monkeypatch.setattr("capgm.study.measures.draws.MAX_JUDGED", 6)
    with pytest.warns(CapgmWarning, match="5 evenly spaced entries"):
        verdict = verdict_of(many=NOISE[..., None] * np.arange(1, 102), one=NOISE)
    assert list(verdict.traces) == [*(f"many[{i}]" for i in (1, 26, 51, 76, 101)), "one"]


@pytest.mark.parametrize("method", ["ByChain", "Pooled"])
def test_each_chain_is_a_task_with_seeds_of_its_own(tmp_path, method):
    store = record_here(study_file(tmp_path, [f"mine.py:{method}"], estimands=MU), tmp_path / "out")
    study = capgm.open_study(store.folder)
    (row,) = study.results.itertuples()
    assert store.work[0].n_chains == 3 and row.converged and row.ess > 400
    draws = study.draws(row)
    assert draws["from_global"].shape == (3, 600, 2) and row.mu_estimate == draws["mu"].mean()
    assert len({*draws["mu"][:, 0], *draws["from_global"][:, 0, 0]}) == 6
    assert hasattr(row, "rmspe_test") == (method == "Pooled")


@pytest.mark.parametrize("method", ["Heir", "ours"])
def test_a_plugin_made_of_our_estimators_is_left_to_run_until_it_converges(tmp_path, method):
    assert only_fit(tmp_path, method).cell.method.own_chains == 0


def test_a_method_may_be_scored_on_the_studys_own_measures_alone(tmp_path):
    assert run_fit(only_fit(tmp_path, "Bare", metrics={"size": "mine.py:size"}))["metrics"] == {"size": 30}
    with pytest.raises(CapgmError, match="nothing to score"):
        run_fit(only_fit(tmp_path, "Bare"))


def test_a_clusterer_without_draws_has_a_blank_for_an_estimand_of_them(tmp_path):
    path = study_file(tmp_path, ["sklearn.cluster.KMeans"], estimands=MU)
    assert run_fit(next(plan_fits(load_study(path))))["blanks"]["mu_estimate"] == "The method has no draws_."


def test_kept_draws_serve_a_new_estimand_and_anything_more_is_fitted_again(tmp_path):
    out, methods = tmp_path / "out", WHOLE | {"mean": MEAN}
    record_here(study_file(tmp_path, methods), out)
    assert [fit.label for fit in record_here(study_file(tmp_path, methods, keep=1), out).work] == ["whole"]
    assert record_here(study_file(tmp_path, methods, keep=1), out).work == []
    record_here(study_file(tmp_path, keep=1, estimands=MU), out)
    study = capgm.open_study(out)
    kept = study.draws(study.results)
    assert n_fits(tmp_path) == 2 and study.results["mu_estimate"][0] == kept["mu"].mean()

    for name, expected in (("size", 30), ("is_whole", 1)):
        record_here(study_file(tmp_path, keep=1, metrics={name: f"mine.py:{name}"}), out)
        assert capgm.open_study(out).results[name][0] == expected
    assert n_fits(tmp_path) == 4

    (path,) = (out / "models").iterdir()
    path.write_bytes(path.read_bytes()[:-500])
    with pytest.warns(CapgmWarning, match="is damaged.*Fitting it again"):
        np.testing.assert_array_equal(capgm.open_study(out).draws(study.results)["mu"], kept["mu"])


def test_bad_or_huge_draws_cost_no_fit_and_are_not_tried_again(tmp_path, monkeypatch):
    monkeypatch.setattr(keeping, "MAX_KEPT_BYTES", 1000)
    methods = {"whole": {"method": "mine.py:Whole", "sweep": {"fault": ["flat", "nan", "none"]}}}
    path = study_file(tmp_path, methods, keep="all", metrics={"size": "mine.py:size"})
    record_here(path, tmp_path / "out")
    results = capgm.open_study(tmp_path / "out").results
    assert list(results["status"]) == ["ok"] * 3 and list(results["size"]) == [30] * 3
    for notices, said in zip(results["notices"], ("has shape", "NaN", "too large to keep"), strict=True):
        assert said in notices
    assert record_here(path, tmp_path / "out").work == []


def test_the_trial_tells_of_bad_draws_before_the_study_starts(tmp_path):
    path = study_file(tmp_path, {"m": {"method": "mine.py:Whole", "settings": {"fault": "flat"}}})
    with pytest.warns(CapgmWarning, match=r"In its trial, m got no R-hat. .* has shape \(500,\)"):
        try_plugins(load_study(path))


def test_the_first_version_of_the_draws_file_is_read_and_a_later_one_refused(tmp_path):
    kept = draws_from_bytes(FIXTURE.read_bytes())
    np.testing.assert_array_equal(kept.draws["beta"], np.arange(60).reshape(2, 10, 3) / 4)
    assert kept.draws["a/b"].dtype == np.int16 and kept.about == {"class": "Mine", "attributes": ["draws_"]}
    assert draws_from_bytes(draws_as_bytes(*kept)).about == kept.about
    with zipfile.ZipFile(later := tmp_path / "later.npz", "w") as archive:
        archive.writestr("draws.json", json.dumps({"format": "capgm-draws", "version": 2}))
    with pytest.raises(CapgmError, match="version 2 of the draws format"):
        draws_from_bytes(later.read_bytes())


def test_a_study_of_draws_alone_has_no_prediction_table_and_no_traces_of_a_failed_refit(tmp_path):
    path = write_study(tmp_path, SAMPLERS, effects=[1], methods={"chains": {"method": "mine.py:ByChain"}})
    record_here(path, tmp_path / "out")
    study = capgm.open_study(tmp_path / "out")
    tables = render_tables(study.results, study.about)
    assert "\nFits\n" in tables and "RMSPE" not in tables
    assert len(worst_traces(study.folder, study.results)) == 1
    assert not worst_traces(study.folder, study.results.assign(status="failed", rhat=np.nan))
