import base64
import json
import math
import shutil
import zlib

import pytest

from capgm.errors import CapgmError
from capgm.study.stored_results import read_results
from capgm.study.tracking import Tracker, choose_destination, mirror, read_tracked_results, tracker
from capgm.study.tracking.comparison import views
from capgm.study.tracking.comparison.summaries import Summaries
from capgm.study.tracking.opening import open_client
from tests.support.processes import wait_until
from tests.support.running import (
    MEAN,
    assert_mirrored,
    record_here,
    summary_runs,
    track,
    tracked_runs,
    write_study,
)

pytestmark = pytest.mark.filterwarnings("error::capgm.errors.CapgmWarning")


def test_each_scenario_and_method_has_a_run_of_means_and_errors(tmp_path, out, destination):
    methods = {"mean": MEAN, "raises": {"method": "mine.py:Raises"}}
    track(record_here(write_study(tmp_path, replicates=3, methods=methods), out), destination)
    runs, frame = summary_runs(destination), read_results(out).frame
    assert len(runs) == 4 and not any("mlflow.parentRunId" in run.data.tags for run in runs.values())
    for effect in (1, 2):
        errors = frame.query("effect == @effect and method == 'mean'")["rmspe_test"]
        data = runs[f"effect={effect} mean"].data
        assert data.params == {"effect": str(effect), "method": "mean", f"method at effect {effect}": "mean"}
        assert data.metrics["rmspe_test_mean"] == pytest.approx(errors.mean())
        assert data.metrics["rmspe_test_se"] == pytest.approx(errors.sem())
        assert runs[f"effect={effect} raises"].data.metrics == {"replicates": 0, "failed": 3}
    found = open_client(destination).search_runs(["1"], "params.method = 'mean' and metrics.rmspe_test > 0")
    assert [run.data.tags["capgm.role"] for run in found] == ["fit"] * 6

    track(record_here(write_study(tmp_path, effects=[2], methods={"average": MEAN}), out), destination)
    assert list(summary_runs(destination)) == ["effect=2 average"]


def test_a_summary_has_an_estimands_performance_and_tells_what_was_given(tmp_path, out, destination):
    store = record_here(write_study(tmp_path, effects=[1], methods={"cam": MEAN}), out)
    estimates = [{"ate_estimate": value, "ate_se": 1.0, "ate_truth": 1.0} for value in (2.0, 4.0)]
    store.journal.append(
        [
            record | {"metrics": metrics, "given": ["true groups"], "converged": False}
            for record, metrics in zip(store.records(), estimates, strict=True)
        ]
    )
    track(store, destination)
    metrics = summary_runs(destination)["effect=1 cam (given true groups)"].data.metrics
    expected = {"ate_bias_mean": 2, "ate_bias_se": 1, "ate_coverage_mean": 0.5, "unconverged": 2}
    assert {name: metrics[name] for name in expected} == pytest.approx(expected)
    assert metrics["ate_empirical_se_mean"] == pytest.approx(math.sqrt(2))


def test_the_view_charts_own_metrics_and_a_vector_as_a_whole_and_fits_any_server(tmp_path, out):
    store = record_here(write_study(tmp_path, effects=list(range(30)), methods={"mean": MEAN}), out)
    own = {f"score_{number}": 1.0 for number in range(20)}
    errors = {f"beta_{j}_{part}": value for j in range(5) for part, value in [("estimate", j), ("truth", 0)]}
    metrics = {"ate_estimate": 1.0, "ate_truth": 0.0, "ate_rmse": 7.0, "lpds_test": -2, "lppd_test": -1}
    store.journal.append([record | {"metrics": metrics | errors | own} for record in store.records()])
    store.manifest.about["estimands"] = ["ate", "beta"]
    summaries = Summaries(store)
    run, *_ = [summaries.run(key) for key in summaries.take_changes()]
    assert (run.metrics["ate_rmse_mean"], run.metrics["beta_mse_mean"]) == (7, 6)

    saved = views.comparison("id", summaries)
    view = json.loads(zlib.decompress(base64.b64decode(json.loads(saved)["state"].removeprefix("deflate;"))))
    charted = {chart["yaxis"]["key"] for chart in view["compareRunCharts"][:-1]}
    assert {"beta_rmse_mean", "ate_rmse_mean", "score_0_mean", "lppd_test_mean"} <= charted
    assert not {"beta_1_rmse_mean", "lpds_test_mean"} & charted
    assert len(saved) <= 5000 and "of 30 scenarios" in view["compareRunSections"][0]["name"]


def test_summaries_and_progress_follow_a_study_as_it_goes(tmp_path, out, destination, monkeypatch):
    monkeypatch.setattr(mirror, "_SECONDS_BETWEEN_SUMMARIES", 0)
    monkeypatch.setattr(mirror, "_REST_OVER_WORK", 0)
    monkeypatch.setattr(tracker, "_SECONDS_BETWEEN_PASSES", 0.05)
    store = record_here(write_study(tmp_path, replicates=4, effects=[1], methods={"mean": MEAN}), out)
    records = list(store.records())
    store.journal.entries.clear()
    open_client(destination).create_experiment("small", artifact_location=(out / "artifacts").as_uri())
    running = Tracker(store, destination)
    running.start()
    seen = []
    for n, record in enumerate(records, start=1):
        store.journal.append([record | {"metrics": {"m": float(n)}, "finished": record["finished"] + n}])
        wait_until(
            lambda n=n: any(run.data.metrics.get("fits_ok") == n for run in tracked_runs(destination)[0])
        )
        [run] = summary_runs(destination).values()
        seen.append((run.info.run_id, run.data.metrics["m_mean"]))
    running.catch_up()
    running.finish()
    assert seen == [(run.info.run_id, mean) for mean in (1, 1.5, 2, 2.5)]
    [parent], _ = tracked_runs(destination)
    curve = open_client(destination).get_metric_history(parent.info.run_id, "fits_ok")
    assert [point.value for point in sorted(curve, key=lambda point: point.step)][-4:] == [1, 2, 3, 4]


def test_summaries_alone_still_give_the_tables_and_the_fits_can_follow(tmp_path, out, destination):
    track(record_here(write_study(tmp_path), out), destination, summaries_only=True)
    assert tracked_runs(destination)[1] == [] and len(summary_runs(destination)) == 4
    assert_mirrored(out, destination)

    store = record_here(write_study(tmp_path, replicates=3), out)
    track(store, destination)
    assert len(tracked_runs(destination)[1]) == 12
    assert_mirrored(out, destination)

    track(record_here(write_study(tmp_path, replicates=4), out), destination, summaries_only=True)
    moved = shutil.move(out, tmp_path / "moved")
    destination = choose_destination(moved, None, "small")
    assert_mirrored(moved, destination)
    shutil.rmtree(moved / "mlflow-artifacts")
    with pytest.raises(CapgmError, match="records.jsonl.gz is missing"):
        read_tracked_results(*destination)
