"""The estimators as scikit-learn citizens, and how they are fitted."""

import subprocess
import sys
import threading

import numpy as np
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import capgm
from capgm import CAM, CAPGM, DP, PSBPLGP, CapgmError, NotConvergedWarning
from capgm.models import METHODS, compile_kernels
from capgm.models.turns import take_turns
from tests.support.fits import clinic_fit, clinic_table, pooled, predictors_for, short

pytestmark = pytest.mark.filterwarnings("ignore::capgm.CapgmWarning")


@pytest.mark.parametrize("method", METHODS)
def test_scikit_learns_checks(method):
    results = check_estimator(short(method, n_burn=60, n_draws=7, n_chains=1), on_skip=None, on_fail=None)
    assert len(results) > 40
    assert {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"} == {}


def test_pipelines_and_cross_validation():
    X, y = clinic_table()
    model = short("capgm", n_chains=1, random_state=0)
    assert cross_val_score(model, X, y, cv=2).min() > 0.8
    assert make_pipeline(StandardScaler(), model).fit(X[["age"]], y).score(X[["age"]], y) > 0.1


@pytest.mark.parametrize("method", METHODS)
def test_the_form_of_an_array_changes_nothing(method):
    rng = np.random.default_rng(0)
    X, y = rng.integers(3, size=(40, 2)).astype(float), rng.integers(9, size=40).astype(float)
    strided = np.repeat(X, 2, axis=0)[::2]
    strided.flags.writeable = False
    expected = pooled(short(method), X, y).predict(X)
    for form in (np.asfortranarray(X, np.float32), strided, X.astype(int).tolist()):
        np.testing.assert_array_equal(
            pooled(short(method), form, y.astype(np.float32)).predict(form), expected
        )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shift, scale", [(1000, 1), (5e6, 25_000), (0, 1e-6)])
def test_the_units_of_a_normal_response_do_not_change_the_clusters(method, shift, scale):
    model, X, y = clinic_fit(method)
    moved = pooled(short(method), X, shift + scale * y)
    np.testing.assert_array_equal(moved.labels_, model.labels_)
    np.testing.assert_allclose((moved.predict(X) - shift) / scale, model.predict(X), atol=1e-3)
    logs = moved.log_predictive_density(X, shift + scale * y) + np.log(scale)
    np.testing.assert_allclose(logs, model.log_predictive_density(X, y), atol=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_fit_equals_its_chains_whatever_the_threads(method):
    model, X, y = clinic_fit(method)
    for n_jobs in (1, 2):
        fitted = short(method, n_jobs=n_jobs, random_state=0).fit(X, y)
        np.testing.assert_array_equal(fitted.predict(X), model.predict(X))
    assert not np.array_equal(short(method, random_state=1).fit(X, y).predict(X), model.predict(X))


def test_a_seed_sequence_can_be_used_twice():
    X, y = clinic_table()
    model = short("dp", random_state=np.random.SeedSequence(3))
    assert model.fit(X, y).predict(X)[0] == model.fit(X, y).predict(X)[0]


def test_a_fit_that_has_not_converged_says_what_to_change(capsys):
    with pytest.warns(NotConvergedWarning, match="Not converged.*n_draws from 10 to"):
        CAPGM(n_burn=0, n_draws=10, thin=1, progress=True, random_state=0).fit(*clinic_table())
    assert "Sampling" in capsys.readouterr().err


@pytest.mark.filterwarnings("error")
def test_the_defaults_converge_on_a_small_table_without_a_word(capsys):
    import ipykernel  # noqa: F401  (importing it does not make this a notebook)

    assert CAPGM(random_state=0).fit(*clinic_table()).diagnostics_.converged
    assert capsys.readouterr() == ("", "")


def test_a_failing_chain_ends_the_others():
    started = threading.Event()

    def failing(report):
        started.wait()
        yield True
        raise KeyboardInterrupt

    def endless(report):
        started.set()
        while True:
            report(1)
        yield

    with pytest.raises(KeyboardInterrupt):
        take_turns([endless, failing], 2, lambda sweeps: None, lambda: None)


def test_later_changes_to_the_data_or_settings_leave_a_fit_alone():
    X, y = np.random.default_rng(0).random((30, 2)), np.arange(30.0)
    model = pooled(short("capgm"), X, y)
    before = model.training_data_
    X[:], y[:] = 0, 0
    model.set_params(family="negative-binomial", n_draws=3)
    assert model.training_data_[0].equals(before[0]) and model.training_data_[1][-1] == 29
    assert np.isfinite(model.log_predictive_density(X, y - 0.5)).all()


@pytest.mark.parametrize(
    "setting, value",
    [
        ("family", "poisson"), ("family_prior", {"mean": 0}), ("sampler", "gibbs"), ("n_atoms", 256),
        ("n_distributions", 1), ("n_draws", 10.5), ("n_draws", 900_000), ("n_burn", -1), ("thin", True),
        ("n_chains", "4"), ("n_jobs", 0), ("random_state", -1), ("random_state", 10**400), ("max_depth", 17),
        ("alpha_prior", 2), ("beta_prior", (1, np.nan)), ("split_probability", 1), ("split_decay", -1),
        ("threshold_quantiles", (0.9, 0.1)), ("move_probabilities", (0.5, 0, 0.25, 0.25)),
        ("move_probabilities", (1, 1, 1, 1)),
    ],
)  # fmt: skip
def test_a_wrong_setting_is_named(setting, value):
    with pytest.raises(CapgmError, match=setting):
        CAPGM(**{setting: value}).check_settings()


def test_chains_of_another_fit_are_refused():
    X, y = clinic_table()
    chain = short("dp").sample_chain(X[:50], y[:50], np.random.SeedSequence(0))
    for chains in ([], [chain]):
        with pytest.raises(CapgmError, match="results of sample_chain"):
            short("dp").fit_chains(X, y, chains)


def test_the_gaussian_process_refuses_too_many_rows_at_once():
    with pytest.raises(CapgmError, match="5,000"):
        PSBPLGP().fit(np.zeros((5001, 1)), np.zeros(5001))


def test_attributes_exist_only_where_they_mean_something():
    with pytest.raises(NotFittedError):
        CAM().profiles()
    assert not hasattr(CAPGM(), "labels_")
    assert not hasattr(clinic_fit("dp")[0], "group_labels_") and not hasattr(clinic_fit("cam")[0], "tree_")


def test_the_dp_needs_no_predictors():
    model, X, y = clinic_fit("dp")
    bare = pooled(DP(**model.get_params()), X[[]], y)
    np.testing.assert_array_equal(bare.predict(X), model.predict(X))
    assert bare.predictor_profiles().shape == (model.labels_.max() + 1, 0)


def test_compile_kernels_leaves_nothing_for_a_study_to_compile():
    from numba.core import event

    compile_kernels()
    with event.install_recorder("numba:compile") as recorder:
        for method in METHODS:
            X, y = clinic_table("negative-binomial")
            model = pooled(short(method, "negative-binomial"), predictors_for(method, X), y)
            model.predictive_scores(X[:1], y[:1]), model.predict(X), model.traces_
            for level in model._posterior.levels:
                model.partition(level)
    assert recorder.buffer == []


def test_importing_the_package_loads_nothing_heavy():
    code = (
        "import sys, capgm; assert not {'numba', 'pandas', 'sklearn'} & set(sys.modules);"
        "capgm.CAPGM(); assert not {'ray', 'mlflow', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
    assert all(getattr(capgm, name) for name in dir(capgm))
