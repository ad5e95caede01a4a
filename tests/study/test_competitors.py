"""Clusterers, classifiers, warnings and convergence of methods from outside capgm."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from capgm import Sample
from capgm.study.fitting import run_fit
from capgm.study.fitting.competitors import numeric_samples
from capgm.study.plan import plan_fits
from capgm.study.plugins.adapters import kind_of
from tests.support.study_files import first_records, load

SOURCE = """
import warnings
import numpy as np
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.cluster import AgglomerativeClustering, KMeans
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

warnings.warn("old file", DeprecationWarning)
warnings.simplefilter("ignore")
KEPT = make_pipeline(KMeans(2))
ROWS = np.zeros((200, 1))

def two(rng, n, effect):
    high = rng.random(n) < 0.5
    from capgm.data.generators import Sample
    return Sample(rng.normal(size=(n, 2)), 20 * high + rng.normal(size=n), clusters=high)

def binary(rng, n, effect):
    X = rng.normal(size=(n, 1))
    return X, rng.random(n) < 0.25

def noisy(rng, n, effect):
    warnings.warn("old generator", DeprecationWarning)
    return two(rng, n, effect)

def reuses(rng, n, effect, sizes):
    ROWS[:n] = rng.normal(size=(n, 1))
    return ROWS[:n], sizes.pop() * ROWS[:n, 0]

def kept():
    return KEPT

def seed(model, train, test):
    return model.steps[0][1].random_state

def scaled_mixture():
    return make_pipeline(StandardScaler(), GaussianMixture(2))

def scaled_tree():
    return make_pipeline(StandardScaler(), AgglomerativeClustering(2))

def searched():
    return GridSearchCV(GaussianMixture(), {"n_components": [1, 2]}, cv=2)

class Tagged(ClusterMixin, BaseEstimator):
    def fit(self, X, y=None):
        self.labels_ = self.predict(X)
    def predict(self, X):
        return np.asarray(X)[:, 0] > 10

class Untagged:
    def fit(self, X, y=None):
        self.labels_ = self.predict(X)
    predict = Tagged.predict

class UsesBoth:
    def fit(self, X, y=None):
        assert X.shape[1] == 2
        self.labels_ = y > 10

class Dated:
    def __init__(self, shifts=(0,)):
        self.shifts = shifts
    def fit(self, X, y):
        warnings.warn("old method", FutureWarning)
        self.shift = self.shifts.pop() if isinstance(self.shifts, list) else 0
    def predict(self, X):
        return X["X1"] + self.shift

def metric(model, train, test):
    warnings.warn("old metric", PendingDeprecationWarning)
    return 1
"""


def record_of(folder, method, generator="two", settings="{}", **keys):
    data = f"{{generator: mine.py:{generator}, n: 200, n_test: 200}}"
    methods = f"{{m: {{method: {method}, settings: {settings}}}}}"
    return first_records(load(folder, source=SOURCE, data=data, methods=methods, **keys))["m"]


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        ("sklearn.cluster.KMeans", "{n_clusters: 2}"),
        ("sklearn.cluster.DBSCAN", "{eps: 3}"),
        ("sklearn.mixture.BayesianGaussianMixture", "{n_components: 2}"),
        *((f"mine.py:{name}", "{}") for name in ("scaled_mixture", "scaled_tree", "searched")),
        *((f"mine.py:{name}", "{}") for name in ("Tagged", "Untagged", "UsesBoth")),
    ],
)
def test_a_clusterer_is_given_y_and_scored_on_its_clusters_alone(tmp_path, method, settings):
    metrics = record_of(tmp_path, method, settings=settings)["metrics"]
    assert set(metrics) == {"ari_oc", "n_oc", "n_oc_1pct", "largest_oc"}
    assert (metrics["ari_oc"], metrics["n_oc"]) == (1, 2)


def test_a_classifier_predicts_the_probability_of_one(tmp_path):
    metrics = record_of(tmp_path, "sklearn.linear_model.LogisticRegression", "binary")["metrics"]
    # Predicting the likelier class would give 0.5, and the truth gives 0.433.
    assert metrics["rmspe_test"] == pytest.approx(0.433, abs=0.04)


@pytest.mark.parametrize(("settings", "converged"), [("{max_iter: 1}", False), ("{}", None)])
def test_a_competitor_that_did_not_converge_is_counted(tmp_path, settings, converged):
    record = record_of(tmp_path, "sklearn.linear_model.HuberRegressor", settings=settings)
    assert record["converged"] is converged
    assert ("converge" in record["advice"]) == (converged is False)


def test_warnings_of_any_category_reach_every_fit(tmp_path):
    for _ in range(2):
        record = record_of(tmp_path, "mine.py:Dated", "noisy", metrics="{own: mine.py:metric}")
        assert record["notices"] == ["old file", "old generator", "old method", "old metric"]


def test_code_that_changes_its_settings_or_reuses_an_array_changes_no_other_fit(tmp_path):
    data = "{generator: mine.py:reuses, n: 100, n_test: 100, settings: {sizes: [5, 1]}}"
    methods = "{m: {method: mine.py:Dated, settings: {shifts: [9, 0]}}}"
    for fit in plan_fits(load(tmp_path, source=SOURCE, data=data, methods=methods)):
        metrics = run_fit(fit)["metrics"]
        assert metrics["rmspe_train"] == metrics["rmspe_test"] == 0


def test_an_estimator_that_a_function_returns_every_time_is_seeded_by_fit(tmp_path):
    study = load(tmp_path, source=SOURCE, methods="[mine.py:kept]", metrics="{state: mine.py:seed}")
    assert len({run_fit(fit)["metrics"]["state"] for fit in plan_fits(study)}) == 2


def test_a_missing_category_does_not_pass_for_the_first_level():
    X = pd.DataFrame(
        {"site": pd.Categorical(["a", "b", None]), "stage": pd.Categorical([1, None, 2], ordered=True)}
    )
    shown, _ = numeric_samples(Sample(X, np.zeros(3)), Sample(X, np.zeros(3)))
    np.testing.assert_array_equal(shown.X[["site=b", "stage"]], [[0, 0], [1, np.nan], [np.nan, 1]])


def test_an_estimator_from_before_scikit_learns_tags_keeps_its_kind():
    assert kind_of(SimpleNamespace(_estimator_type="classifier", predict=len)) == "classifier"
