import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from capgm.common.csv_text import to_csv
from capgm.errors import CapgmError, CapgmWarning
from capgm.study.record.journal import Journal
from capgm.study.record.results import collect_results, results_csv
from capgm.study.record.store import is_running, open_store, own_store
from capgm.study.stored_results import read_results
from capgm.workflows.replay import find_fit
from tests.support.running import record_here, write_study

FIXTURE = Path(__file__).parents[1] / "fixtures" / "study-v1"


def record(key, **changes):
    return {"fit": key, "factors": {}, "status": "ok", "cost": 1, "seconds": 1} | changes


def test_a_write_cut_at_any_byte_loses_only_its_own_record(tmp_path):
    path = tmp_path / "records.jsonl"
    Journal(path).append([record("a"), record("b")])
    whole = path.read_bytes()
    for length in range(whole.index(b"\n") + 1, len(whole)):
        path.write_bytes(whole[:length])
        journal = Journal(path)
        assert list(journal.entries) == ["a"]
        journal.append([record("b")])
        assert path.read_bytes() == whole


def test_a_damaged_line_is_skipped_with_a_notice(tmp_path):
    path = tmp_path / "records.jsonl"
    Journal(path).append([record("a"), record("b"), record("c")])
    path.write_bytes(path.read_bytes().replace(b'"b",', b"\0\xff"))
    with pytest.warns(CapgmWarning, match="line 2"):
        journal = Journal(path)
    assert list(journal.read("abc")) == [record("a"), record("c")]


def test_the_last_record_of_a_fit_counts_and_the_earlier_are_kept(tmp_path):
    path = tmp_path / "records.jsonl"
    Journal(path).append([record("a", status="failed"), record("a")])
    assert list(Journal(path).read("a")) == [record("a")]
    assert len(path.read_text().splitlines()) == 2


def test_a_write_that_runs_out_of_room_leaves_the_journal_usable(tmp_path):
    resource = pytest.importorskip("resource")
    journal = Journal(tmp_path / "records.jsonl")
    journal.append([record("a")])
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (journal.path.stat().st_size + 10, limits[1]))
    try:
        with pytest.raises(OSError):
            journal.append([record("b")])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    journal.append([record("c")])
    assert list(Journal(journal.path).read("abc")) == list(journal.read("abc")) == [record("a"), record("c")]


def test_a_second_writer_is_refused_until_the_first_leaves(tmp_path):
    with own_store(tmp_path):
        assert is_running(tmp_path)
        with pytest.raises(CapgmError, match="already using"), own_store(tmp_path):
            pass
    assert not is_running(tmp_path)


@pytest.mark.parametrize("name", ["results.csv", "report.html", "study.json"])
def test_a_users_own_files_are_not_overwritten(tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(CapgmError, match=name), own_store(tmp_path):
        pass
    assert (tmp_path / name).read_text() == "{}"


def test_a_lost_manifest_loses_no_fit(tmp_path):
    path, folder = write_study(tmp_path), tmp_path / "out"
    record_here(path, folder)
    before = read_results(folder).frame
    (folder / "study.json").unlink()
    assert record_here(path, folder).journal.appended == []
    pd.testing.assert_frame_equal(read_results(folder).frame, before)


def test_results_do_not_depend_on_the_order_of_completion():
    store = open_store(FIXTURE)
    records = list(store.records())
    forward, backward = (collect_results(order, store.about()).frame for order in (records, records[::-1]))
    pd.testing.assert_frame_equal(forward, backward)


def test_a_long_csv_is_the_same_written_in_pieces():
    frame = pd.concat([read_results(FIXTURE).frame] * 1100, ignore_index=True)
    assert "".join(results_csv(frame)) == to_csv(frame)
    assert next(results_csv(frame[:0])).split(",")[0] == "fit"


def test_version_1_is_read_whole():
    frame, about = read_results(FIXTURE)
    assert list(frame.columns) == [
        *("fit", "effect", "replicate", "method", "status", "converged", "error"),
        *("seconds", "cpu_seconds", "rmspe_train", "rmspe_test"),
    ]
    assert frame[["replicate", "method", "status"]].values.tolist() == [
        [1, "mean", "ok"],
        [1, "broken", "failed"],
        [2, "mean", "ok"],
        [2, "broken", "failed"],
    ]
    assert (about["name"], about["planned"], about["methods"]) == ("small", 4, ["mean", "broken"])
    assert about["cpu_seconds"] == pytest.approx(frame["cpu_seconds"].sum())


@pytest.mark.filterwarnings("ignore:Code or data has changed")
def test_version_1_holds_enough_to_replay():
    store = open_store(FIXTURE)
    for stored in store.records():
        assert find_fit(store, stored)[1].seeds == stored["seeds"]


def test_a_newer_version_is_refused(tmp_path):
    manifest = shutil.copytree(FIXTURE, tmp_path / "study") / "study.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"version": 4}))
    with pytest.raises(CapgmError, match="version 4.*Upgrade"):
        read_results(manifest.parent)
