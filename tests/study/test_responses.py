"""Studies of censored times, costs and repeated measures."""

import numpy as np
import pytest

from capgm.errors import CapgmError
from capgm.study.fitting.running import draw_samples, run_fit
from capgm.study.spec import load_study

SHORT = "defaults: {n_chains: 1, n_burn: 200, n_draws: 50, thin: 1}"


def study_of(tmp_path, data, methods):
    (path := tmp_path / "study.yaml").write_text(
        f"replicates: 1\n{SHORT}\ndata: {data}\nmethods: {methods}\n"
    )
    return load_study(str(path))


def metrics_of(*arguments):
    study = study_of(*arguments)
    fits = [cell.fit(1) for cell in study.cells]
    return [run_fit(fit, study.tables.get(fit.table))["metrics"] for fit in fits]


def test_survival_is_scored_and_censored_times_are_no_targets(tmp_path):
    data = "{generator: crossing-hazards, n: 300, n_test: 500}"
    ours, cox = metrics_of(tmp_path, data, "[capgm, cox]")
    assert ours["rmse_survival"] < 0.15 and ours["coverage_survival"] > 0.5 and cox["rmse_survival"] < 0.2
    assert 0.15 < ours["brier_survival"] < 0.28 and not {"rmspe_test", "crps_test"} & {*ours, *cox}
    for method in ("least-squares", "psbp-reg"):
        with pytest.raises(CapgmError, match=f"{method} cannot take censored times"):
            study_of(tmp_path, data, f"[{method}]")
    with pytest.raises(CapgmError, match="takes no `event`"):
        metrics_of(tmp_path, data, "[sklearn.linear_model.Ridge]")


def test_the_two_part_regression_is_close_on_costs(tmp_path):
    ours, rival = metrics_of(
        tmp_path, "{generator: costs, n: 400, n_test: 300}", "[capgm, two-part-regression]"
    )
    assert ours["crps_test"] == pytest.approx(rival["crps_test"], rel=0.1) and rival["coverage_y"] > 0.9


def test_a_generators_test_subjects_are_new_even_under_the_same_numbers(tmp_path):
    (tmp_path / "visits.py").write_text(
        "import numpy as np, pandas as pd, capgm\n"
        "def visits(rng, n):\n"
        "    X = pd.DataFrame({'id': np.repeat(range(n), 4), 'x': np.repeat(rng.random(n), 4)})\n"
        "    return capgm.Sample(X, rng.normal(rng.normal(size=n)[X['id']], 0.1), subject='id')\n"
    )
    for found in metrics_of(
        tmp_path, "{generator: 'visits.py:visits', n: 80, n_test: 80}", "[dp, mixed-model]"
    ):
        assert (
            found["rmspe_train"] < 0.15 and found["rmspe_test"] < 1.2
        )  # it would be 1.4 for the same people


def test_a_forecast_holds_out_the_last_visits_of_half_of_the_subjects(tmp_path):
    data = "{table: 'lme4::sleepstudy', response: Reaction, subject: Subject, time: Days, forecast: 2}"
    study = study_of(tmp_path, data, "[capgm]")
    fit = study.cells[0].fit(1)
    train, test = draw_samples(fit, study.tables[fit.table])
    assert (len(train.y), set(test.X["Days"]), test.X["Subject"].nunique()) == (162, {8, 9}, 9)
    for found in metrics_of(tmp_path, data, "[capgm, mixed-model]"):
        assert found["rmspe_test"] < np.sqrt(np.mean((test.y - train.y.mean()) ** 2))


def test_the_bundled_study_gives_no_method_an_event_as_a_predictor():
    study = load_study("responses", methods=["cox"])
    for cell in study.cells:
        fit = cell.fit(1)
        train, test = draw_samples(fit, study.tables.get(fit.table))
        assert "status" not in train.X and 0.3 < train.event.mean() < 0.7 and test.horizon


def test_the_event_is_part_of_a_fits_key(tmp_path):
    data = "{{table: 'survival::pbc', response: time, event: status={}, predictors: age, n_train: 200}}"
    keys = {study_of(tmp_path, data.format(value), "[cox]").cells[0].fit(1).key for value in (1, 2)}
    assert len(keys) == 2
