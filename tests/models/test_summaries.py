import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

from capgm.models import METHODS
from tests.support.fits import clinic_fit, pooled, short


def test_the_tree_is_told_in_the_names_and_units_of_the_data():
    model, X, _ = clinic_fit("capgm")
    rules = {split.predictor: (split.below, split.above) for split in model.tree_.splits}
    assert rules == {"age": ("age < 50", "age ≥ 50"), "site": ("site is not B", "site is B")}
    assert model.tree_.depth == 2 and "level 2" in str(model.tree_)
    for age, site, group in zip(X["age"], X["site"], model.group_labels_, strict=True):
        assert set(model.tree_.rules(group)) == {rules["age"][age >= 50], rules["site"][site == "B"]}
    inclusion = dict(zip(model.predictor_names_, model.inclusion_probabilities_, strict=True))
    assert inclusion == pytest.approx({"age": 1, "site": 1, "grade": 0, "noise": 0}, abs=0.15)


@pytest.mark.parametrize(
    "values, below, above",
    [
        (
            pd.Categorical(["poor", "fair", "good", "fine"], ["poor", "fair", "good", "fine"], True),
            "x < good",
            "x ≥ good",
        ),
        (["no", "no", "yes", "yes"], "x is no", "x is yes"),
        ([False, False, True, True], "x = 0", "x = 1"),
        ([1234.1, 1234.46, 1234.54, 1234.7], "x < 1234.5", "x ≥ 1234.5"),
    ],
)
def test_rules_by_kind_of_column(values, below, above):
    X = pd.DataFrame({"x": values}).loc[np.repeat(range(4), 15)]
    y = np.random.default_rng(0).normal(np.repeat([0, 10], 30))
    (split,) = pooled(short("capgm", max_depth=1), X, y).tree_.splits
    assert (split.below, split.above) == (below, above)


@pytest.mark.parametrize("level", ["cluster", "group", "distribution"])
@pytest.mark.parametrize("loss", ["dahl", "vi"])
def test_point_estimates_recover_clear_structure(level, loss):
    model, X, _ = clinic_fit("capgm")
    assert adjusted_rand_score(model.partition(level, loss), (X["age"] >= 50) + 2 * (X["site"] == "B")) > 0.95


@pytest.mark.parametrize("method", METHODS)
def test_profiles_describe_the_labels(method):
    model, X, y = clinic_fit(method)
    table = model.profiles()
    assert table["rows"].tolist() == np.bincount(model.labels_).tolist()
    assert table["response_mean"].is_monotonic_increasing
    assert table["response_max"][0] == y[model.labels_ == 0].max()
    assert model.predictor_profiles()["site = B"][0] == np.mean(X["site"][model.labels_ == 0] == "B")
    np.testing.assert_array_equal(model.credible_ball().centre, model.partition(loss="vi"))


def test_cam_groups_are_the_distinct_rows():
    model, X, _ = clinic_fit("cam")
    names = [f"site = {site}, grade = {grade}" for site, grade in X.to_numpy()]
    table = model.profiles("group")
    assert table["name"][model.group_labels_].tolist() == names
    assert table["distribution"][model.group_labels_].tolist() == model.distribution_labels_.tolist()
    assert table["cluster_0"][1] == np.mean(model.labels_[model.group_labels_ == 1] == 0)


def test_count_summary_and_arviz_export_hold_the_traces():
    model, _, y = clinic_fit("capgm")
    depth = model.traces_["tree_depth"]
    assert model.count_summary(0.5).loc["tree_depth"].tolist() == pytest.approx(
        [depth.mean(), *np.quantile(depth, [0.25, 0.75])]
    )
    exported = model.to_arviz()
    assert exported["posterior"]["tree_depth"].dims == ("chain", "draw")
    np.testing.assert_array_equal(exported["posterior"]["tree_depth"], depth)
    np.testing.assert_array_equal(exported["observed_data"]["y"], y)


def test_truncation_levels_that_bind_are_reported():
    _, X, y = clinic_fit("capgm")
    diagnostics = pooled(short("capgm", n_atoms=2, n_distributions=2, max_depth=1), X, y).diagnostics_
    assert diagnostics.truncation == {"n_atoms": 1, "n_distributions": 1, "max_depth": 1}
    assert all(f"raise {name} from" in str(diagnostics) for name in diagnostics.truncation)
    assert diagnostics.acceptance and all(0 <= rate <= 1 for rate in diagnostics.acceptance.values())


@pytest.mark.parametrize(
    "values, names",
    [
        ([1, 2, 3, 4], {"x < 2", "2 ≤ x < 3", "x ≥ 3"}),
        (list("ABCD"), {"x is A", "x is B", "x is not A or B"}),
    ],
)
def test_a_groups_rules_on_one_predictor_are_merged(values, names):
    y = np.random.default_rng(0).normal(np.repeat([0, 10, 20, 20], 30))
    model = pooled(short("capgm", max_depth=2), pd.DataFrame({"x": np.repeat(values, 30)}), y)
    assert set(model.group_names_) == names
