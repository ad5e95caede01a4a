"""`preset="auto"` and `until="stable"`, in Python, in `capgm fit` and in a study's plan."""

import copy
import json
import pickle
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

import capgm
from capgm.cli.main import main
from capgm.errors import CapgmError, CapgmWarning
from capgm.models.compiling import Kernels, compile_kernels
from capgm.study.fitting.running import run_fit
from capgm.study.plan import plan_fits
from capgm.study.spec import load_study

RNG, N = np.random.default_rng(0), 80
X = pd.DataFrame({"dose": RNG.random(N), "site": RNG.choice(["A", "B"], N), "years": RNG.uniform(1, 2, N)})
Y = RNG.normal(4 * X["dose"])
TINY = {"n_burn": 4, "n_draws": 4, "thin": 1, "n_chains": 1}
CONTINUOUS = {"family": "location-scale", "transform": None, "adjust": "all", "interactions": "auto"}

pytestmark = pytest.mark.filterwarnings("ignore::capgm.NotConvergedWarning")


@pytest.fixture(scope="module")
def stable():
    with warnings.catch_warnings(action="error"):
        return capgm.CAPGM(preset="auto", random_state=0).fit(X, Y)


def test_a_preset_fit_says_what_it_chose_and_is_stable_but_never_converged(stable):
    assert stable.preset_ == CONTINUOUS | {"until": "stable", "n_chains": 16}
    found = stable.diagnostics_
    assert (found.stable, found.converged, found.stopped) == (True, False, "stability")
    assert found.verdict.startswith("Stable after") and "R-hat is 1.0" in found.verdict
    assert "converged" not in str(found).lower()
    answers = found.answers()
    assert answers["answer"].tolist() == ["predictions", *["effect"] * 3, *["inclusion"] * 3]
    assert answers["stable"].all() and (answers["error"] > 0).all()
    assert stable.get_params()["family"] == "<unset>"
    with pytest.raises(CapgmError, match="until must be"):
        stable.continue_fit(until="<unset>")


@pytest.mark.parametrize(
    "call", ["CAPGM(preset='auto')", "DP(until='stable')", "CAM(family='normal', n_chains=4, preset='auto')"]
)
def test_a_model_prints_as_the_call_that_makes_it(call):
    model = eval(f"capgm.{call}")
    assert repr(model) == repr(clone(model)) == call and call in repr(make_pipeline(model))


def test_a_preset_runs_a_subclasss_own_fit_once_and_warns_at_the_caller():
    class Doubling(capgm.DP):
        def fit(self, X, y):
            return super().fit(X, 2 * y)

    with pytest.warns(capgm.NotConvergedWarning) as caught:
        model = Doubling(preset="auto", **TINY).fit(X, Y)
    assert model.training_data_[1].tolist() == (2 * Y).tolist() and caught[-1].filename == __file__


def test_the_claimed_error_is_that_between_halves_of_the_chains(stable):
    draws = stable.predict_draws(X).reshape(N, 16, -1)
    splits = [np.random.default_rng(seed).permutation(16).reshape(2, 8) for seed in range(50)]
    gaps = [np.diff(draws[:, split].mean(axis=(2, 3)))[:, 0] / draws.std(axis=(1, 2)) for split in splits]
    claimed = stable.diagnostics_.answers()["error"][0]
    assert np.sqrt(np.mean(np.square(gaps))) / 2 == pytest.approx(claimed, rel=0.2)


def test_a_loaded_fit_keeps_its_choices_and_can_go_on_under_the_other_rule(stable, tmp_path):
    stable.save(tmp_path / "model.capgm")
    loaded = capgm.load(tmp_path / "model.capgm")
    assert loaded.preset_ == stable.preset_ and loaded.diagnostics_.verdict == stable.diagnostics_.verdict
    assert loaded.continue_fit().diagnostics_.n_sweeps == stable.diagnostics_.n_sweeps
    found = loaded.continue_fit(max_sweeps=40, until="converged").diagnostics_
    assert found.stable is None and "onverged" in found.verdict


def test_chains_that_are_too_short_warn_and_go_on_when_asked():
    model = capgm.DP(adjust="all", until="stable", n_chains=2, max_sweeps=160, random_state=0)
    with pytest.warns(capgm.NotConvergedWarning, match="Not stable at the cap of 160 sweeps"):
        model.fit(X, Y)
    found = model.continue_fit().diagnostics_
    assert found.stable and found.n_sweeps > 160 and model.traces_["beta"].shape[0] == 2


@pytest.mark.parametrize(
    ("y", "given", "chosen"),
    [
        (np.exp(Y), {}, {"transform": "log"}),
        (Y > 2, {}, {"family": "bernoulli"}),
        (RNG.poisson(np.exp(2 * X["dose"])), {}, {"family": "negative-binomial"}),
        (RNG.poisson(40 * X["years"]), {"exposure": "years"}, {"family": "negative-binomial"}),
        (1 + RNG.binomial(4, 0.5, N), {"transform": None}, {}),  # a rating
        (np.exp(Y), {"family": "normal", "transform": None}, {"family": "normal"}),
        (Y, {"adjust": None}, {"adjust": None, "interactions": None}),
        (Y, {"interactions": None}, {"interactions": None}),
    ],
)
def test_the_preset_suits_the_response_and_yields_to_any_given_setting(y, given, chosen):
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = clone(capgm.CAPGM(preset="auto", **given, **TINY)).fit(X, y)
    assert model.preset_ == CONTINUOUS | {"until": "converged", "n_chains": 1} | chosen
    is_guess = chosen.get("family") == "negative-binomial" and not given
    assert any("looks like counts" in str(warning.message) for warning in caught) == is_guess
    assert np.isfinite(model.predict(X)).all()


def test_without_a_preset_the_settings_read_as_they_always_did():
    model = capgm.CAPGM()
    assert (model.family, model.adjust, model.n_chains, repr(model)) == ("normal", None, 4, "CAPGM()")
    assert "<unset>" not in json.dumps(model.get_params())
    assert capgm.CAPGM(until="stable").n_chains == "<unset>"


@pytest.mark.parametrize("remake", [clone, copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))])
def test_a_copy_still_knows_which_settings_were_given(remake):
    model = remake(capgm.CAPGM("normal", adjust=None)).set_params(preset="auto")
    for settings in (model.get_params(), capgm.CAPGM(**model.get_params()).get_params()):
        assert [settings[name] for name in ("family", "adjust", "transform")] == ["normal", None, "<unset>"]


def test_chains_that_are_sampled_apart_take_the_preset_too():
    model = capgm.CAPGM(preset="auto", **TINY)
    chain = model.sample_chain(X, Y > 2, np.random.SeedSequence(0))
    assert model.fit_chains(X, Y > 2, [chain]).predict_proba(X).shape == (N, 2)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"preset": "best"}, "preset must be 'auto'"),
        ({"until": "done"}, "until must be 'converged' or 'stable'"),
        ({"preset": "auto", "family_prior": {"atom_mean": 0}}, "give family too"),
        ({"preset": "auto", "family": "normal", "exposure": "years"}, "exposure is for counts"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(CapgmError, match=message):
        capgm.CAPGM(**settings).check_settings()


def test_a_default_fit_of_a_skewed_response_advises_the_preset():
    with pytest.warns(CapgmWarning, match='preset="auto"'):
        capgm.CAPGM(**TINY).fit(X, np.exp(Y))


def test_the_command_says_what_it_chose_and_never_says_converged(tmp_path, capsys):
    X.assign(y=Y).to_csv(tmp_path / "table.csv", index=False)
    command = ["fit", str(tmp_path / "table.csv"), "--response=y", f"--out={tmp_path}/fit", "--preset=auto"]
    assert main([*command, "--effect=site"]) == 0
    printed = capsys.readouterr()
    for text in (printed.out, (tmp_path / "fit/report.html").read_text()):
        text = " ".join(text.split())
        assert "The preset chose" in text and "location-scale" in text and "Stable after" in text
        assert not re.search("converged", text + printed.err, re.I)


def test_a_bad_transform_is_refused_by_name_beside_the_preset():
    with pytest.raises(CapgmError, match="transform must be"):
        capgm.CAPGM(preset="auto", transform=np.array([1, 2])).check_settings()


def planned(method, **data):
    spec = {"replicates": 1, "data": {"generator": "step", "n": 60, "n_test": 20, **data}}
    return next(iter(plan_fits(load_study(spec | {"methods": {"mine": method}}), 1)))


def test_a_study_resolves_the_preset_before_it_makes_a_key():
    preset = {"method": "capgm", "settings": {"preset": "auto"}}
    fit = planned(preset)
    assert fit.cell.method.settings.items() >= {"family": "location-scale", "n_chains": 16}.items()
    assert planned(capgm.CAPGM(preset="auto")).key == fit.key
    normal = planned(capgm.CAPGM("normal", preset="auto"))
    assert normal.cell.method.settings["family"] == "normal"
    assert normal.key == planned(preset, family="normal").key != fit.key


def coin_tosses(rng, n):
    return rng.random((n, 2)), rng.integers(2, size=n)


def test_the_family_for_a_generator_of_ones_own_is_chosen_at_each_fit():
    fit = planned(capgm.CAPGM(preset="auto", **TINY), generator=coin_tosses)
    compile_kernels([Kernels.of("capgm", fit.cell.method.settings)])
    assert run_fit(fit)["metrics"]["width_y"] <= 1  # a normal's intervals would be twice as wide


def test_a_study_records_a_stable_fit_as_not_converged():
    record = run_fit(planned(capgm.DP(preset="auto", n_chains=2)))
    assert record["converged"] is False and record["metrics"]["answers_stable"] == 1
    assert record["metrics"]["rhat"] > 1
