"""Data of any shape: several responses, long tables, a random truth, no test rows and vector estimands."""

import numpy as np
import pandas as pd
import pytest

from capgm import Sample
from capgm.errors import CapgmError
from capgm.study.fitting import run_fit
from capgm.study.fitting.running import draw_rows, draw_samples
from capgm.study.fitting.trial import try_plugins
from capgm.study.measures import own_estimand
from capgm.study.plan import plan_fits
from tests.support.study_files import first_records, keys_by_label, load

SOURCE = """
    import numpy as np
    import pandas as pd
    from capgm import Sample

    def outcomes(rng, n, truth_rng, noise=0.5):
        slopes = truth_rng.normal(0, 3, (2, 3))
        X = rng.normal(size=(n, 2))
        truth = {"slopes": slopes, "graph": [{1, 2}]}
        return Sample(X, rng.normal(X @ slopes, noise), mean=X @ slopes, truth=truth, estimands={"b": slopes})

    def visits(rng, n):
        who = np.repeat([f"p{i}" for i in range(n)], rng.integers(2, 6, n))
        X = pd.DataFrame({"who": who, "dose": rng.normal(size=len(who))})
        return Sample(X, rng.normal(X["dose"]), subject="who")

    def two_clouds(rng, n):
        side = rng.integers(2, size=n)
        return Sample(None, rng.normal(20 * side[:, None], size=(n, 2)), clusters=side)

    class Mean:
        def fit(self, X, y):
            self.mean_ = y.mean()
        def predict(self, X):
            return np.full(len(X), self.mean_)

    def slopes(model, train, test):
        return model.coef_.T

    def told(model, train, test, scenario):
        return {"noise": scenario["noise"], "n": scenario["n"], "no_test": test is None}

    def untold(model, train, test, scenario=7):
        return scenario
"""
OUTCOMES = "{generator: mine.py:outcomes, n: 200, n_test: 200}"


def own(tmp_path, data, **keys):
    return load(tmp_path, source=SOURCE, effects=None, data=data, **keys)


def test_training_and_test_rows_share_a_truth_that_changes_with_the_replicate(tmp_path):
    study = own(tmp_path, "{generator: mine.py:outcomes, sweep: {n: [20, 30], noise: [1, 2]}, n_test: 9}")
    truths = {1: [], 2: []}
    for fit in plan_fits(study):
        truths[fit.replicate] += [sample.truth["slopes"] for sample in draw_rows(fit)]
    assert [np.ptp(truths[replicate], axis=0).max() for replicate in (1, 2)] == [0, 0]
    assert (truths[1][0] != truths[2][0]).all()


def test_several_responses_are_scored_together_and_a_matrix_is_an_estimand(tmp_path):
    study = own(tmp_path, OUTCOMES, estimands="{b: mine.py:slopes}")
    try_plugins(study)
    record = first_records(study)["ridge"]
    metrics = record["metrics"]
    assert metrics["rmspe_test"] == pytest.approx(0.5, abs=0.06) and metrics["rmse_mean"] < 0.15
    slopes = draw_rows(next(plan_fits(study)))[0].truth["slopes"]
    assert metrics["b_1_3_truth"] == slopes[0, 2] == pytest.approx(metrics["b_1_3_estimate"], abs=0.2)
    assert "several columns" in record["blanks"]["crps_test"]


def test_a_clusterer_gets_all_the_responses_and_needs_no_predictors(tmp_path):
    methods = "{k: {method: sklearn.cluster.KMeans, settings: {n_clusters: 2}}}"
    study = own(tmp_path, "{generator: mine.py:two_clouds, n: 40, n_test: 0}", methods=methods)
    assert first_records(study)["k"]["metrics"]["ari_oc"] == 1


@pytest.mark.parametrize("method", ["capgm", "least-squares"])
def test_a_bundled_method_is_refused_several_responses_in_any_scenario(tmp_path, method):
    study = own(tmp_path, f"[{{generator: mine.py:visits, n: 30}}, {OUTCOMES}]", methods=f"[{method}]")
    with pytest.raises(CapgmError, match=f"nothing was started. {method} models one response per row"):
        try_plugins(study)


def test_without_test_rows_a_metric_gets_none_and_may_ask_for_its_scenario(tmp_path):
    data = "{generator: mine.py:outcomes, sweep: {n: [25]}, n_test: 0}"
    record = first_records(own(tmp_path, data, metrics="{a: mine.py:told, b: mine.py:untold}"))["ridge"]
    assert record["metrics"].items() >= {"a_noise": 0.5, "a_n": 25, "a_no_test": 1, "b": 7}.items()
    assert "rmspe_train" in record["metrics"]
    assert {record["blanks"][name] for name in ("rmspe_test", "rmse_mean")} == {"The study has no test rows."}
    with pytest.raises(CapgmError, match="rmspe_test needs test rows"):
        own(tmp_path, data, target="{metric: rmspe_test, standard_error: 1, max_replicates: 5}")


def test_only_ones_own_method_is_shown_the_subjects_of_a_long_table(tmp_path):
    methods = "{mine: {method: mine.py:Mean}, least-squares: }"
    study = own(tmp_path, "{generator: mine.py:visits, n: 30, n_test: 10}", methods=methods)
    try_plugins(study)
    shown = {fit.label: draw_samples(fit)[0].X for fit in plan_fits(study, 1)}
    assert list(shown["least-squares"]) == ["dose"] and list(shown["mine"]) == ["who", "dose"]
    assert len(shown["mine"]) > 60


def visits_table(tmp_path, labels):
    rng = np.random.default_rng(0)
    who = rng.permutation(np.repeat(np.arange(40), rng.integers(1, 7, 40)))
    table = pd.DataFrame({"Patient ID": [labels.format(i) for i in who], "age": 20.5 + who})
    table.assign(y=rng.normal(size=len(who))).to_csv(tmp_path / "t.csv", index=False)
    return len(who)


@pytest.mark.parametrize("labels", ["{}", "P-{:03}"])
@pytest.mark.parametrize("more", ["", ", predictors: age", ", n_test: 20"])
def test_a_tables_subjects_stay_whole(tmp_path, labels, more):
    n_rows = visits_table(tmp_path, labels)
    data = f"{{table: t.csv, response: y, subject: patient id, n_train: 70{more}}}"
    study = own(tmp_path, data, replicates=5)
    splits = [draw_rows(fit, study.table_of(fit)) for fit in plan_fits(study)]
    for train, test in splits:
        assert set(train.X["age"]).isdisjoint(test.X["age"])
        assert train.X.groupby("Patient ID")["age"].nunique().max() == 1
        assert abs(len(train.y) - 70) <= 3  # no subject has over six rows
        assert abs(len(test.y) - 20) <= 3 if "n_test" in more else len(train.y) + len(test.y) == n_rows
    assert len({tuple(train.X.index) for train, _ in splits}) == 5
    fit = next(plan_fits(study))
    assert list(draw_samples(fit, study.table_of(fit))[0].X) == ["age"]


def test_a_tables_subjects_are_part_of_the_key_and_all_its_rows_may_train(tmp_path):
    n_rows = visits_table(tmp_path, "P{}")
    data = "{table: t.csv, response: y, subject: Patient ID, n_test: 0}"
    study = own(tmp_path, data)
    fit = next(plan_fits(study))
    train, test = draw_rows(fit, study.table_of(fit))
    assert (len(train.y), test) == (n_rows, None)
    assert "rmspe_train" in run_fit(fit, study.table_of(fit))["metrics"]
    (tmp_path / "t.csv").write_text((tmp_path / "t.csv").read_text().replace("P7,", "P8,"))
    assert keys_by_label(own(tmp_path, data)) != keys_by_label(study)
    with pytest.raises(CapgmError, match="no column 'who'"):
        own(tmp_path, data.replace("Patient ID", "who"))


LABELLED = pd.Series({"(Intercept)": 1.0, "time:arm": 2.0})


def estimated(returned, truth):
    train = Sample(pd.DataFrame(), np.zeros(1), estimands=None if truth is None else {"b": truth})
    return own_estimand("b", lambda *_: returned, None, train, None)


@pytest.mark.parametrize(
    ("returned", "truth", "expected"),
    [
        ({"estimate": [5, 6], "se": [1, 2]}, np.array([1.0, 2]), {"b_2_se": 2, "b_2_truth": 2}),
        (np.array([[5], [6]]), LABELLED, {"b_Intercept_estimate": 5, "b_time_arm_truth": 2}),
        (LABELLED[::-1] + 4, LABELLED, {"b_Intercept_estimate": 5, "b_time_arm_estimate": 6}),
        (LABELLED + 4, np.array([1.0, 2]), {"b_Intercept_estimate": 5, "b_Intercept_truth": 1}),
        (pd.DataFrame({"estimate": [5, 6], "se": [1, 2]}), None, {"b_1_estimate": 5, "b_2_se": 2}),
        (pd.DataFrame({"estimate": [5], "lower": 4, "upper": 7}, ["all"]), 1.0, {"b_upper": 7}),
        (5, np.array([1.0]), {"b_1_estimate": 5}),
    ],
)
def test_each_entry_of_a_vector_estimand_gets_its_columns(returned, truth, expected):
    assert estimated(returned, truth).metrics.items() >= expected.items()


def test_entries_without_an_estimate_are_blank():
    assert estimated(None, LABELLED).blanks["b_time_arm_estimate"] == "b returned None."
    assert "no such entry" in estimated(LABELLED[:1], LABELLED).blanks["b_time_arm_estimate"]


@pytest.mark.parametrize(
    ("returned", "truth", "message"),
    [
        ([1, 2, 3], np.ones(2), "has 3 entries .* true value has 2"),
        (1, LABELLED, "same shape"),
        ([1, 2], 1.0, "same shape"),
        (pd.Series({"a": 1, "b": 2}), LABELLED, "same labels"),
        ({"estimate": [1, 2], "se": [1]}, None, "its se has 1 entry"),
        ([1, np.nan], None, "b_2_estimate is nan"),
        (pd.Series({"a b": 1, "a:b": 2}), None, "must differ"),
        (np.ones(2000), None, "use a metric"),
    ],
)
def test_a_vector_that_does_not_match_is_explained(returned, truth, message):
    with pytest.raises(CapgmError, match=message):
        estimated(returned, truth)
