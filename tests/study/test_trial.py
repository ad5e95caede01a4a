"""The trial of plug-ins before a study starts."""

import time
import warnings

import psutil
import pytest

from capgm.errors import CapgmError, CapgmWarning
from capgm.study.compat.edits import edits_its_input
from capgm.study.fitting.trial import try_plugins, verdicts
from capgm.study.fitting.trial.process import TrialProcess
from capgm.study.fitting.trial.randomness import check_randomness
from capgm.study.fitting.trial.truth import truths_differ
from capgm.study.spec import load_study
from tests.support.study_files import clinic_table, load

pytestmark = pytest.mark.filterwarnings("error::capgm.errors.CapgmWarning")

GENERATOR = """
import random
import numpy as np
from numpy.random import default_rng
from sklearn.datasets import make_regression

SHARED = default_rng(0)
RESPONSES = SHARED.normal(size=500)

def f(rng, n, effect):
    X, noise = rng.normal(size=(n, 2)), rng.normal(size=n)
    {}
    return X, X[:, 0] + noise
"""
PLUGINS = """
import subprocess, sys, time
from pathlib import Path
import numpy as np

def broken(rng, n, effect):
    raise RuntimeError("always fails")

def large_only(rng, n, effect):
    return rng.normal(size=(max(n, 100), 2)), rng.normal(size=n)

def short_y(rng, n, effect):
    return rng.normal(size=(n, 2)), rng.normal(size=7)

def fixed(rng, n, effect):
    np.random.seed(42)
    return np.random.normal(size=(n, 2)), np.random.normal(size=n)

def fixed_design(rng, n, effect):
    return np.random.default_rng(0).normal(size=(n, 2)), rng.normal(size=n)

class Mean:
    def fit(self, X, y):
        self.mean = y.mean()
    def predict(self, X):
        return np.full(len(X), self.mean)

class Typo(Mean):
    def fit(self, X, y):
        self.mean = y.maen()

class Exits(Mean):
    def fit(self, X, y):
        sys.exit(3)

class Unlucky(Mean):
    def fit(self, X, y):
        assert len(y) > 100 and y[0] > np.median(y)
        super().fit(X, y)

class Slow(Mean):
    def fit(self, X, y):
        Path(__file__).with_name("pid").write_text(str(subprocess.Popen(["sleep", "100"]).pid))
        time.sleep(100)

class Centres(Mean):
    def predict(self, X):
        X -= 1
        return super().predict(X)

class Unseeded(Mean):
    def fit(self, X, y):
        self.mean = __import__("secrets").randbelow(10**9)

def random_slopes(rng, n, effect):
    X = rng.normal(size=(n, 3))
    return X, rng.normal(X @ rng.normal(size=3))

def wrong(model, train, test):
    return test.responses
"""


def study_of(folder, generator="large_only", **keys):
    keys = {"data": f"{{generator: mine.py:{generator}, n: 200, n_test: 150}}", "replicates": 20, **keys}
    return load(folder, source=PLUGINS, **keys)


@pytest.fixture(autouse=True)
def one_process(monkeypatch, process):
    """Starting one takes seconds once Ray is imported."""

    class Kept:
        def __enter__(self):
            return process

        def __exit__(self, *error):
            pass

    monkeypatch.setattr(verdicts, "TrialProcess", Kept)
    monkeypatch.setattr(verdicts, "SECONDS_PER_CALL", 120)
    monkeypatch.setattr(verdicts, "TOTAL_SECONDS", 240)


@pytest.fixture(scope="module")
def process():
    with TrialProcess() as process:
        yield process


@pytest.mark.parametrize(
    ("line", "problem"),
    [
        ("np.random.seed(1); X, noise = np.random.rand(n, 2), np.random.rand(n)", "ignores its `rng`:"),
        ("return make_regression(n, 2, random_state=0)", "ignores its `rng`:"),
        ("noise = default_rng(7).normal(size=n)", "in part"),
        ("noise = np.random.RandomState(7).normal(size=n)", "in part"),
        ("np.random.seed(7); noise = np.random.normal(size=n)", "in part"),
        ("random.seed(7); noise = [random.random() for _ in range(n)]", "in part"),
        ("noise += 5 * default_rng(7).integers(2, size=n)", "in part"),
        ("return X, RESPONSES[:n]", "in part"),
        ("noise = default_rng().normal(size=n)", "different data twice"),
        ("noise = SHARED.normal(size=n)", "different data twice"),
        ("X = default_rng(7).normal(size=(n, 2))", "fixed design"),
        ("X = X @ default_rng(7).normal(size=(2, 2))", None),
        ("X = np.linspace(0, 1, n)[:, None]", None),
        ("noise = np.random.normal(size=n)", None),
        ("return make_regression(n, 2, random_state=int(rng.integers(2**31)))", None),
        ("return X, np.arange(n) % 2", None),
        ("return X, rng.poisson(0.001, n)", None),
    ],
)
def test_rows_must_come_from_rng_but_a_design_or_coefficients_need_not(tmp_path, line, problem):
    study = load(tmp_path, source=GENERATOR.format(line), data="{generator: mine.py:f}")
    finding = check_randomness(study.cells[0].data, 60, [1, 2, 3])
    if problem is None:
        assert finding is None
    else:
        assert problem in finding.problem and finding.is_fatal == (problem != "fixed design")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"generator": "broken"}, r"(?s)mine.py:broken .*always fails.*mine.py, line 7, in broken"),
        ({"generator": "short_y"}, r"With 200 rows in X, it needs shape \(200,\)"),
        ({"generator": "fixed"}, "ignores its `rng`"),
        ({"methods": "[mine.py:Typo]"}, r"(?s)no attribute 'maen'.*in fit: self.mean = y.maen"),
        ({"methods": "[mine.py:Exits]"}, "SystemExit: 3"),
        ({"methods": "[cam]"}, "no true groups"),
        ({"metrics": "{wrong: mine.py:wrong}"}, r"(?s)metric.*return test.responses"),
        ({"methods": "[sklearn.linear_model.GammaRegressor]"}, "out of the valid range"),
    ],
)
def test_code_that_always_fails_is_refused(tmp_path, keys, message):
    with pytest.raises(CapgmError, match=message):
        try_plugins(study_of(tmp_path, **keys))


def test_code_that_needs_more_rows_or_other_data_is_let_through(tmp_path):
    near = "{method: sklearn.neighbors.KNeighborsRegressor, settings: {n_neighbors: 150}}"
    assert try_plugins(study_of(tmp_path, methods=f"{{near: {near}, mine.py:Unlucky: }}")) is None


def test_a_fixed_design_is_pointed_out(tmp_path):
    with pytest.warns(CapgmWarning, match="ignores its `rng` for X"):
        try_plugins(study_of(tmp_path, "fixed_design"))


def test_a_real_response_with_random_predictors_is_allowed_without_test_rows(tmp_path):
    source = GENERATOR.format("return X, RESPONSES[:n]")
    study = load(tmp_path, source=source, data="{generator: mine.py:f, n_test: 0}")
    with pytest.warns(CapgmWarning, match="every replicate the same response"):
        try_plugins(study)


@pytest.mark.parametrize("name", ["responses", "calibration", "denti"])
def test_the_code_of_each_bundled_study_passes_its_trial(name):
    with warnings.catch_warnings(action="ignore", category=CapgmWarning):
        assert try_plugins(load_study(name)) is None


def test_a_method_that_does_not_repeat_and_a_truth_from_rng_are_pointed_out(tmp_path):
    with pytest.warns(CapgmWarning) as caught:
        try_plugins(study_of(tmp_path, "random_slopes", methods="[mine.py:Unseeded, mine.py:Mean]"))
    method, generator = (str(warning.message) for warning in caught)
    assert "mine.py:Unseeded is not repeatable" in method and "`truth_rng`" in generator


@pytest.mark.parametrize(
    ("line", "differ"),
    [
        ("noise += X @ rng.normal(size=2)", True),
        ("noise += rng.normal()", True),
        ("noise *= rng.uniform(0.5, 2)", True),
        ("noise += 3 * np.cos(rng.uniform(0, 4) * X[:, 1])", True),
        ("return make_regression(n, 5, random_state=int(rng.integers(2**31)))", True),
        ("noise += X @ default_rng(7).normal(size=2)", False),
        ("noise += np.repeat(rng.normal(0, 3, n // 10), 10)", False),
        ("X = np.linspace(0, 9, n)[:, None]", False),
        ("noise = rng.standard_cauchy(n)", False),
        ("return X, rng.poisson(0.001, n)", False),
    ],
)
def test_a_truth_that_is_drawn_from_rng_is_told_from_rows_that_are(tmp_path, line, differ):
    study = load(tmp_path, source=GENERATOR.format(line), data="{generator: mine.py:f}")
    assert truths_differ(study.cells[0].data, seed=1) == differ


def test_a_truth_from_truth_rng_is_shared(tmp_path):
    source = GENERATOR.format("noise += X @ truth_rng.normal(size=2)").replace("effect", "effect, truth_rng")
    assert not truths_differ(
        load(tmp_path, source=source, data="{generator: mine.py:f}").cells[0].data, seed=1
    )


def test_a_real_table_is_tried_too(tmp_path):
    clinic_table(200).to_csv(tmp_path / "t.csv", index=False)
    keys = {"effects": None, "data": "{table: t.csv, response: stay, n_train: 120}"}
    try_plugins(study_of(tmp_path, methods="[mine.py:Mean]", **keys))
    with pytest.raises(CapgmError, match="maen"):
        try_plugins(study_of(tmp_path, methods="[mine.py:Typo]", **keys))


def test_code_that_changes_its_rows_is_recognised(tmp_path):
    study = study_of(tmp_path, methods="[mine.py:Mean, mine.py:Centres]", data="{generator: study1}")
    assert [edits_its_input(cell) for cell in study.cells] == [False, True]


def test_slow_code_is_let_through_and_ended_with_all_that_it_started(tmp_path, monkeypatch):
    study = study_of(tmp_path, methods="[mine.py:Mean, mine.py:Slow]", data="{generator: study1}")
    try_plugins(study, study.cells[:1])
    monkeypatch.setattr(verdicts, "SECONDS_PER_CALL", 2)
    try_plugins(study, study.cells[1:])
    pid = int((tmp_path / "pid").read_text())
    time.sleep(0.5)
    assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
