import json
import pickle

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score, root_mean_squared_error

from capgm.data.generators import GENERATORS
from capgm.data.measures.columns import METRICS
from capgm.errors import CapgmError
from capgm.models import METHODS
from capgm.study.fitting import run_chain, run_fit, score_fit
from capgm.study.fitting.running import draw_samples
from capgm.study.plan import plan_fits
from tests.support.study_files import clinic_table, first_records, load

SHORT = "{n_burn: 20, n_draws: 12, thin: 1, n_chains: 2, n_atoms: 8}"
BEYOND_TREES = ("step", "linear", "friedman", "denti-1a", "crossing-hazards", "costs", "trajectories")
ERRORS = {"rmspe_train", "rmspe_test", "bias_mean", "rmse_mean"}
DENSITIES = {"lpds_train", "lpds_test", "lppd_train", "lppd_test", "kl_test"}
INTERVALS = {"coverage_mean", "width_mean", "coverage_y", "width_y", "crps_test"}
MIXTURE = ERRORS | DENSITIES | INTERVALS | {"n_oc", "n_oc_1pct", "largest_oc", "ari_oc"}
EXPECTED = {
    **dict.fromkeys(METHODS, MIXTURE),
    "cam": MIXTURE | {"n_dc", "ari_dc"},
    "capgm": MIXTURE | {"n_dc", "ari_dc", "tree_depth", "n_groups", "ari_group", "inclusion_irrelevant"},
    "sklearn.tree.ExtraTreeRegressor": ERRORS,
}


@pytest.mark.parametrize("method", EXPECTED)
@pytest.mark.parametrize("generator", [name for name in GENERATORS if name not in BEYOND_TREES])
def test_every_method_is_scored_on_every_tree_design(tmp_path, generator, method):
    data = f"{{generator: {generator}, n: 40, n_test: 20, settings: {{n_predictors: 4}}}}"
    record = first_records(load(tmp_path, data=data, defaults=SHORT, methods=f"[{method}]"))[method]
    inclusions = {f"inclusion_X{number}" for number in range(1, 5)} if method == "capgm" else set()
    assert json.loads(json.dumps(record, allow_nan=False)) == record
    selection = {"fdr"} if generator == "no-signal" else {"tpr", "fdr"}
    inclusions |= selection if method == "capgm" else set()
    assert set(record["metrics"]) - {"rhat", "ess"} == EXPECTED[method] | inclusions
    assert {*record["metrics"], *record["blanks"]} >= EXPECTED["capgm"] | selection
    assert set(record["metrics"]) - inclusions <= set(METRICS)
    if method in METHODS:
        assert record["metrics"]["lpds_test"] < record["metrics"]["lppd_test"]
        assert record["converged"] is False and record["advice"]


@pytest.mark.parametrize("method", EXPECTED)
def test_chains_give_the_same_record_in_any_order_and_process(tmp_path, method):
    fit, other = plan_fits(load(tmp_path, defaults=SHORT, methods=f"[{method}]"))
    backwards = [pickle.dumps(run_chain(fit, chain)) for chain in reversed(range(fit.n_chains))]
    metrics = score_fit(fit, [pickle.loads(chain) for chain in reversed(backwards)])["metrics"]
    assert metrics == run_fit(fit)["metrics"] != run_fit(other)["metrics"]


def test_a_record_holds_what_the_estimator_itself_gives(tmp_path):
    data = "{generator: study2, n: 150, n_test: 50, settings: {n_predictors: 4}}"
    fit = next(plan_fits(load(tmp_path, data=data, effects=4, defaults=SHORT, methods="[capgm]")))
    train, test = draw_samples(fit)
    model = fit.cell.method.build().set_params(random_state=fit.seeds["method_seed"])
    with pytest.warns(UserWarning):
        model.fit(train.X, train.y)
    expected = {
        "rmspe_train": root_mean_squared_error(train.y, model.predict(train.X)),
        "rmspe_test": root_mean_squared_error(test.y, model.predict(test.X)),
        "lpds_test": model.log_predictive_density(test.X, test.y).sum(),
        "ari_oc": adjusted_rand_score(train.clusters, model.labels_),
        "ari_group": adjusted_rand_score(train.groups, model.group_labels_),
        "ari_dc": adjusted_rand_score(train.distributions, model.distribution_labels_),
        "n_groups": len(set(model.group_labels_)),
        "tree_depth": len(model.tree_.splits),
        "inclusion_X2": model.inclusion_probabilities_[1],
        "inclusion_irrelevant": model.inclusion_probabilities_[2:].mean(),
    }
    metrics = run_fit(fit)["metrics"]
    assert {name: metrics[name] for name in expected} == pytest.approx(expected, rel=1e-5)


def test_only_cam_and_the_relevant_variants_are_told_anything(tmp_path):
    methods = "{capgm: , cam: , few: {method: capgm, predictors: relevant, exclude: x2}}"
    shown = {fit.label: draw_samples(fit)[0] for fit in plan_fits(load(tmp_path, methods=methods), 1)}
    assert list(shown["capgm"].X) == ["X1", "X2", "X3", "X4"]
    assert list(shown["few"].X) == ["X1", "X3"]
    assert np.array_equal(shown["cam"].X.to_numpy().ravel(), shown["cam"].groups)


def test_a_table_with_text_serves_every_kind_of_method(tmp_path):
    clinic_table().to_csv(tmp_path / "t.csv", index=False)
    study = load(
        tmp_path,
        effects=None,
        data="{table: t.csv, response: stay, n_train: 60}",
        defaults=SHORT,
        methods="{capgm: , cam: {groups: site}, ols: {method: sklearn.linear_model.LinearRegression}}",
    )
    metrics = {label: record["metrics"] for label, record in first_records(study).items()}
    assert metrics["ols"]["rmspe_test"] < 0.5 and metrics["cam"]["rmspe_test"] < 1
    assert {name for name in metrics["capgm"] if name.startswith(("inclusion_", "ari_"))} == {
        f"inclusion_{name}" for name in ("age", "site", "noise")
    }
    assert 1 <= metrics["cam"]["n_dc_lower"] <= metrics["cam"]["n_dc_upper"] <= 3


MISBEHAVING = """
import random, warnings
import numpy as np
from sklearn.pipeline import make_pipeline
from sklearn.tree import ExtraTreeRegressor

class Method:
    def __init__(self, prediction):
        self.prediction = prediction
    def fit(self, X, y):
        warnings.warn("Mind the gap.")
        y -= 100
    def predict(self, X):
        return {
            "nan": np.full(len(X), np.nan),
            "short": np.zeros(3),
            "column": np.zeros((len(X), 1)),
            "global": np.random.random(len(X)) + random.random(),
        }[self.prediction]

def pipeline():
    return make_pipeline(ExtraTreeRegressor())

def unseeded(rng, n, effect):
    return np.random.random((n, 2)), np.random.random(n)

def seed(model, train, test):
    return model[-1].random_state if hasattr(model, "steps") else None

def text(model, train, test):
    return "good"
"""


def misbehaving(folder, prediction, **keys):
    methods = f"{{m: {{method: mine.py:Method, settings: {{prediction: '{prediction}'}}}}}}"
    return next(plan_fits(load(folder, source=MISBEHAVING, methods=methods, **keys)))


@pytest.mark.parametrize(
    ("prediction", "metrics", "message"),
    [
        ("nan", None, "60 of the method's 60 predictions for the train rows are NaN"),
        ("short", None, r"have shape \(3,\)"),
        ("column", "{text: mine.py:text}", "'good', not a finite number"),
    ],
)
def test_a_result_that_is_not_numbers_fails_the_fit(tmp_path, prediction, metrics, message):
    with pytest.raises(CapgmError, match=message):
        run_fit(misbehaving(tmp_path, prediction, metrics=metrics))


def test_a_column_of_predictions_is_scored_against_the_untouched_response(tmp_path):
    fit = misbehaving(tmp_path, "column", metrics="{state: mine.py:seed}")
    record = run_fit(fit)
    train, test = (np.sqrt(np.mean(sample.y**2)) for sample in draw_samples(fit))
    assert [record["metrics"][f"rmspe_{rows}"] for rows in ("train", "test")] == pytest.approx([train, test])
    assert (record["notices"], record["converged"]) == (["Mind the gap."], None)


def test_code_that_uses_global_generators_is_repeatable_and_leaves_them_alone(tmp_path):
    fit = misbehaving(tmp_path, "global", data="{generator: mine.py:unseeded}")
    first = run_fit(fit)["metrics"]
    np.random.seed(5)
    assert run_fit(fit)["metrics"] == first
    assert np.random.random() == np.random.RandomState(5).random()


def test_a_pipelines_steps_are_seeded_by_fit(tmp_path):
    study = load(tmp_path, source=MISBEHAVING, methods="[mine.py:pipeline]", metrics="{state: mine.py:seed}")
    assert len({run_fit(fit)["metrics"]["state"] for fit in plan_fits(study)}) == 2
