import json
import math
import shutil
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from capgm.errors import CapgmError, CapgmWarning
from capgm.study.record.store import Store
from capgm.study.stored_results import read_results
from capgm.study.tracking import choose_destination, layout, log_study_files, read_tracked_results
from capgm.study.tracking.client import ClientRuns
from capgm.study.tracking.library import import_mlflow
from capgm.study.tracking.opening import open_client
from capgm.study.tracking.sqlite import SqliteRuns, has_known_tables
from tests.support.running import (
    MEAN,
    SHIFTED,
    assert_mirrored,
    record_here,
    track,
    tracked_runs,
    write_study,
)

FIXTURES = Path(__file__).parents[2] / "fixtures"
AWKWARD = [
    "inclusion_age (years), =x",
    "inclusion_age [years], =x",
    "inclusion_../é",
    "inclusion_" + "x" * 300,
]

pytestmark = pytest.mark.filterwarnings("error::capgm.errors.CapgmWarning")


def test_one_parent_holds_the_study_and_a_child_each_fit(tmp_path, out, destination):
    store = record_here(write_study(tmp_path), out)
    track(store, destination)
    track(store, destination)
    (parent,), children = tracked_runs(destination)
    assert parent.data.tags["version.numpy"] and parent.data.metrics["fits_ok"] == len(children) == 8
    by_key = {run.data.tags["capgm.fit"]: run for run in children}
    for record in store.records():
        run = by_key[record["fit"]]
        assert run.data.tags["mlflow.parentRunId"] == parent.info.run_id
        expected = record["factors"] | record["seeds"] | record["parameters"]
        assert run.data.params == {name: str(value) for name, value in expected.items()}
        assert record["metrics"].items() <= run.data.metrics.items()
    assert_mirrored(out, destination)


def test_more_than_a_page_of_runs_is_read_back(tmp_path, out, destination):
    store = record_here(write_study(tmp_path), out)
    model = next(store.records())
    copies = [
        model | {"fit": f"{n:016x}", "factors": model["factors"] | {"replicate": n}, "metrics": {"m": 1 / n}}
        for n in range(3, 1103)
    ]
    store.journal.append(copies)
    store.manifest.plan[model["factors"]["method"]] += [copy["fit"] for copy in copies]
    track(store, destination)
    assert len(read_results(out).frame) == 1108
    assert_mirrored(out, destination)


def test_direct_writes_equal_those_of_mlflows_client(tmp_path, out, destination):
    record = next(record_here(write_study(tmp_path), out).records())
    record["metrics"] |= dict.fromkeys([*AWKWARD, *(f"inclusion_X{n}" for n in range(1100))], 0.5)
    record["parameters"] |= {f"setting[{n}]": "x" * 60 * n for n in range(120)}
    run = layout.fit_run(record, "revision", "abc", "parent", True)
    client = open_client(destination)
    experiment = client.create_experiment("both", artifact_location=(out / "artifacts").as_uri())
    writers = ClientRuns(client, experiment), SqliteRuns(destination.sqlite_file, experiment)

    def as_read(run_id):
        history = [dict(point) for point in client.get_metric_history(run_id, "rmspe_test")]
        read = client.get_run(run_id).to_dictionary() | {"history": history}
        read["info"].pop("user_id")
        return json.dumps(read, sort_keys=True).replace(run_id, "ID")

    ids = [writer.add([run])[0] for writer in writers]
    assert as_read(ids[0]) == as_read(ids[1])
    assert len(client.get_run(ids[0]).data.metrics) == len(record["metrics"]) + 2
    assert layout.unpack(layout.RECORD_TAG, client.get_run(ids[0]).data.tags) == record
    record["metrics"] = record["metrics"] | {"rmspe_test": 9.0, "rmspe_train": None, "huge": math.inf}
    changed = layout.fit_run(record | {"status": "failed"}, "another", "abc", "parent", True)
    [old], [as_client_reads] = writers[1].read(ids[1:]), writers[0].read(ids[1:])
    assert old == as_client_reads
    update = layout.change_between(old, changed)
    for writer, run_id in zip(writers, ids, strict=True):
        writer.update({run_id: update})
    assert as_read(ids[0]) == as_read(ids[1]) and client.get_run(ids[1]).info.status == "FAILED"
    for change in (lambda writer, one: writer.mark([one], False), lambda writer, one: writer.discard(one)):
        assert sorted(writers[0].survey("fit", "abc")) == sorted(writers[1].survey("fit", "abc")) != []
        for writer, run_id in zip(writers, ids, strict=True):
            change(writer, run_id)
        assert not any(logged.current for logged in writers[0].survey("fit", "abc"))
    assert [list(writer.survey("fit", "abc")) for writer in writers] == [[], []]


def test_tables_of_an_unknown_revision_are_written_through_the_client(
    tmp_path, out, destination, monkeypatch
):
    assert has_known_tables(destination.sqlite_file)
    monkeypatch.setattr("capgm.study.tracking.sqlite._KNOWN_REVISIONS", set())
    monkeypatch.delattr(SqliteRuns, "__init__")
    track(record_here(write_study(tmp_path, replicates=1), out), destination)
    assert_mirrored(out, destination)


def test_databricks_needs_a_path_for_its_experiment(out):
    with pytest.raises(CapgmError, match="--experiment /Users/YOUR_LOGIN/small"):
        choose_destination(out, "databricks://lab", "small")
    assert choose_destination(out, "databricks", "/Shared/small").experiment == "/Shared/small"


def test_half_written_doubled_and_deleted_runs_are_put_right(tmp_path, out, destination):
    store = record_here(write_study(tmp_path), out)
    track(store, destination)
    client, (half, doubled, deleted, *_) = open_client(destination), tracked_runs(destination)[1]
    client.update_run(half.info.run_id, status="RUNNING")
    client.set_terminated(client.create_run(doubled.info.experiment_id, tags=doubled.data.tags).info.run_id)
    client.delete_run(deleted.info.run_id)
    track(store, destination)
    children = tracked_runs(destination)[1]
    assert sorted(run.data.tags["capgm.fit"] for run in children) == sorted(store.planned_keys())
    assert {run.info.status for run in children} == {"FINISHED"}


def test_old_settings_stay_in_mlflow_and_out_of_its_tables(tmp_path, out, destination):
    changed = {"mean": MEAN, "shifted": SHIFTED | {"settings": {"shift": 5.0}}}
    for changes in ({}, {"methods": changed}, {}):
        track(record_here(write_study(tmp_path, **changes), out), destination)
        assert_mirrored(out, destination)
    flags = [run.data.tags["capgm.current"] for run in tracked_runs(destination)[1]]
    assert (flags.count("true"), flags.count("false")) == (8, 4)


def test_a_repaired_fit_replaces_its_failed_run(tmp_path, out, destination):
    path = write_study(tmp_path, methods={"raises": {"method": "mine.py:Raises"}})
    for status in ("FAILED", "FINISHED"):
        track(record_here(path, out), destination)
        assert [run.info.status for run in tracked_runs(destination)[1]] == [status] * 4
        assert_mirrored(out, destination)
        (tmp_path / "repaired").touch()


def test_metrics_that_are_added_changed_or_dropped_reach_the_same_runs(tmp_path, out, destination):
    store = record_here(write_study(tmp_path), out)
    notes = {"notices": ["one", "two"], "blanks": {"crps_test": "no quantiles"}, "environment": {"a": "1"}}

    def record_again(metrics, **fields):
        store.journal.append([one | {"metrics": metrics} | fields for one in store.records()])
        track(store, destination)
        assert_mirrored(out, destination)
        return {run.info.run_id: run.data for run in tracked_runs(destination)[1]}

    first = record_again({"kept": 1.0, "edited": 2.0, "dropped": 3.0}, **notes)
    assert {data.tags["notices"] for data in first.values()} == {"one\ntwo"}
    second = record_again({"kept": 1.0, "edited": -2.0, "added": 4.0}, notices=[])
    assert set(second) == set(first) and len(second) == 8
    for data in second.values():
        assert [data.metrics[name] for name in ("kept", "edited", "added")] == [1, -2, 4]
        assert math.isnan(data.metrics["dropped"]) and "notices" not in data.tags
        assert layout.unpack(layout.RECORD_TAG, data.tags)["environment"] == {"a": "1"}


def test_a_moved_folder_keeps_its_runs_and_files(tmp_path, out, destination):
    from mlflow.tracking._tracking_service.utils import _artifact_repos_cache

    track(record_here(write_study(tmp_path), out), destination, {"first.txt": "1"})
    moved = Path(shutil.move(out, tmp_path / "50% of it's #1?"))
    _artifact_repos_cache.clear()  # as in a new process
    log_study_files(moved, {"second.txt": "2"})
    destination = choose_destination(moved, None, "small")
    track(Store(moved), destination)
    (parent,), children = tracked_runs(destination)
    names = {file.path for file in open_client(destination).list_artifacts(parent.info.run_id)}
    assert names == {"first.txt", "second.txt", "study.yaml"} and len(children) == 8
    assert not out.exists()


def test_two_studies_in_one_experiment_are_not_mixed(tmp_path, out, destination):
    track(record_here(write_study(tmp_path), out), destination)
    track(record_here(write_study(tmp_path, seed=5), tmp_path / "later"), destination)
    with pytest.warns(CapgmWarning, match="holds 2 studies"):
        assert_mirrored(tmp_path / "later", destination)


@pytest.mark.parametrize("version", ["v1", "v2", "v3"])
def test_each_version_is_read_whole_and_a_newer_one_refused(destination, version):
    client = open_client(destination)
    experiment = client.create_experiment("small")
    runs = json.loads((FIXTURES / f"mlflow-runs-{version}" / "runs.json").read_text())
    ids = [client.create_run(experiment, tags=run["tags"]).info.run_id for run in runs]
    for run_id, run in zip(ids, runs, strict=True):
        client.set_terminated(run_id, run["status"])
    assert_mirrored(FIXTURES / f"study-{version}", destination)
    client.set_tag(ids[0], "capgm.format_version", "99")
    with pytest.raises(CapgmError, match="version 99.*Upgrade"):
        read_tracked_results(*destination)


def test_reading_from_the_wrong_place_says_so_and_creates_nothing(tmp_path, destination):
    with pytest.raises(CapgmError, match="no experiment 'other'. It has 'Default'"):
        read_tracked_results(destination.uri, "other")
    with pytest.raises(CapgmError, match="no MLflow database"):
        read_tracked_results(f"sqlite:///{tmp_path}/absent.db", "small")
    assert not (tmp_path / "absent.db").exists()


def test_the_flag_comes_before_the_environment_and_that_before_the_folder(tmp_path, monkeypatch):
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    assert choose_destination(tmp_path, None, "e").sqlite_file == tmp_path / "mlflow.db"
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "http://127.0.0.1:1")
    assert choose_destination(tmp_path, None, "e").uri == "http://127.0.0.1:1"
    assert choose_destination(tmp_path, "http://127.0.0.1:2", "e").uri == "http://127.0.0.1:2"
    with pytest.raises(CapgmError, match="sqlite:///"):
        choose_destination(tmp_path, "./mlruns", "e")


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.text(st.sampled_from("a_.-/ =[,é\n"), min_size=1), unique=True))
def test_any_names_become_distinct_keys_that_mlflow_accepts(names):
    import_mlflow()
    from mlflow.utils.validation import _validate_metric_name

    keys = {layout.safe_key(name) for name in names}
    assert len(keys) == len(names)
    for key in keys:
        _validate_metric_name(key)
