"""`capgm archive`, `capgm verify`, and `capgm run` of an archive."""

import json
import shutil
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import capgm
from capgm.cli.main import main
from capgm.study.archive.secrets import secrets_in
from capgm.study.record.store import Store
from tests.support.running import record_here, reproducible_results
from tests.support.study_files import clinic_table

FIXTURE = Path(__file__).parents[1] / "fixtures" / "archive-v1" / "paper.zip"
MINE = """
import numpy as np
import yaml
from archived_lab import unused
from archived_lab.numbers import SHIFT

class Mean:
    def fit(self, X, y):
        self.level = y.mean() + SHIFT + float(open("weights.txt").read()) + np.random.default_rng().normal()
    def predict(self, X):
        return np.full(len(X), self.level)

def mae(model, train, test):
    return np.abs(test.y - model.predict(test.X)).mean()
"""
RIVAL = 'source(file.path("{}", "helper.R"))\nmiddle <- function(x, y, x_new) rep(centre(y), nrow(x_new))\n'
HAS_R = shutil.which("Rscript") is not None


def run_project(project, out, with_r=HAS_R):
    """A study that uses a package, a data file, a real table and a file that R finds by an absolute path."""
    methods = {"mean": {"method": "mine.py:Mean"}, "least-squares": None}
    study = {
        "name": "demo",
        "replicates": 5,
        "data": {"table": str(project / "clinic.csv"), "response": "stay", "n_train": 50},
        "methods": methods | ({"middle": {"method": "rival.R:middle"}} if with_r else {}),
        "metrics": {"mae": "mine.py:mae"},
    }
    files = {
        "src/archived_lab/__init__.py": "",
        "src/archived_lab/numbers.py": "SHIFT = 0.25\n",
        "src/archived_lab/unused.py": "",
        "weights.txt": "0.5\n",
        "clinic.csv": clinic_table().to_csv(index=False),
        "R/helper.R": "centre <- function(y) median(y) + rnorm(1)\n",
        "sims/rival.R": RIVAL.format(project / "R"),
        "sims/mine.py": MINE,
        "sims/study.yaml": yaml.safe_dump(study, sort_keys=False),
    }
    for name, text in files.items():
        (project / name).parent.mkdir(parents=True, exist_ok=True)
        (project / name).write_text(text)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(project)
        patch.syspath_prepend(project / "src")
        store = record_here(project / "sims" / "study.yaml", out, replicates=2, seed=7)
    for name in [name for name in sys.modules if name.startswith("archived_lab")]:
        del sys.modules[name]
    store.manifest.tracking = {"uri": "https://tracker.example.org", "experiment": "demo"}
    store.save_manifest()


@pytest.fixture(scope="module")
def place(tmp_path_factory):
    """`paper.zip` is made from `out` once the code is gone, and `data` is all that is left of the project."""
    place = tmp_path_factory.mktemp("archive")
    run_project(project := place / "project", place / "out")
    for code in ("src", "R", "sims"):
        shutil.rmtree(project / code)
    assert main(["archive", str(place / "out"), "--out", str(place / "paper.zip")]) == 0
    project.rename(place / "data")
    return place


def members_of(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


def rewritten(path, folder, changes):
    with zipfile.ZipFile(folder / "changed.zip", "w") as archive:
        for name, text in (members_of(path) | changes).items():
            archive.writestr(name, text)
    return str(folder / "changed.zip")


def with_index(**changes):
    return {"archive.json": json.dumps(json.loads(members_of(FIXTURE)["archive.json"]) | changes)}


def test_an_archive_holds_the_study_its_versions_and_no_word_of_the_tracker(place):
    members = members_of(place / "paper.zip")
    assert members["study/sims/mine.py"] == MINE and "study/src/archived_lab/unused.py" in members
    assert "table: ../clinic.csv" in members["study/sims/study.yaml"]
    assert members["results/results.csv"].count("\n") == 1 + 2 * (2 + HAS_R)
    assert "runs the code in this archive" in members["README.md"]
    assert ("| R | 4." in members["README.md"]) == HAS_R
    assert {f"PyYAML=={yaml.__version__}", f"numpy=={np.__version__}"} <= set(
        members["requirements.txt"].split()
    )
    assert not any("tracker.example" in text for text in members.values())
    assert not any(str(place) in text for name, text in members.items() if name.endswith((".jsonl", ".yaml")))


def test_every_fit_is_verified_from_the_archive_alone(place, capsys):
    assert main(["verify", str(place / "paper.zip"), "--fits", "all"]) == 0
    out, said = capsys.readouterr()
    assert out.count(": the same") == 2 * (2 + HAS_R)
    assert "runs the code" in said and "notice" not in said


def test_a_run_of_the_archive_gives_its_results_and_resumes(place, capsys, monkeypatch):
    monkeypatch.chdir(place)
    assert main(["run", "paper.zip", "--out", "again", "--dry-run"]) == 0
    assert not (place / "again").exists()
    assert main(["run", "paper.zip", "--out", "again", "--workers", "1", "--no-tracking"]) == 0
    assert "This runs the code in it" in capsys.readouterr().err
    # The key of the R method follows its code, in which the absolute path is another.
    again, original = (reproducible_results(place / name).drop(columns="fit") for name in ("again", "out"))
    pd.testing.assert_frame_equal(again, original)
    assert main(["run", "paper.zip", "--out", "again", "--dry-run", "--replicates", "3"]) == 0
    assert f"{2 + HAS_R} fits to run, and {4 + 2 * HAS_R} done" in capsys.readouterr().out


def test_real_data_is_warned_of_or_left_out_and_given_later(place, tmp_path, capsys, monkeypatch):
    archive = ["archive", str(place / "out"), "--out", str(tmp_path / "a.zip")]
    assert main(archive) == 2
    assert "Give its path with --data" in capsys.readouterr().err
    monkeypatch.chdir(place / "data")
    assert main(archive) == 0
    assert "clinic.csv, a real table. Check that you may share" in capsys.readouterr().err

    assert main([*archive, "--no-data"]) == 0
    assert not {"study/clinic.csv", "study/weights.txt"} & set(members_of(tmp_path / "a.zip"))
    assert main(["verify", str(tmp_path / "a.zip")]) == 2
    printed = capsys.readouterr().err
    assert "made without study/weights.txt, study/clinic.csv" in printed and "saved copy" not in printed
    shutil.unpack_archive(tmp_path / "a.zip", tmp_path / "unzipped")
    assert len(capgm.open_study(tmp_path / "unzipped").results) == len(
        capgm.open_study(place / "out").results
    )
    shutil.copy("weights.txt", tmp_path / "unzipped" / "study")
    assert main(["verify", str(tmp_path / "unzipped"), "--data", "clinic.csv", "--fits", "2"]) == 0


def test_a_study_from_a_script_is_archived_without_its_secrets(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MLFLOW_TRACKING_TOKEN", "from-the-environment")
    slopes = pd.Series([1.0, 2.0])

    def line(rng, n, note):
        import warnings

        warnings.warn("Not using postgresql://me:hunter2@db/x or from-the-environment", stacklevel=1)
        X = rng.normal(size=(n, 2))
        return X, rng.normal(X @ slopes.to_numpy())

    data = {"generator": line, "n": 30, "settings": {"note": "plain"}}
    record_here({"replicates": 2, "data": data, "methods": ["least-squares"]}, tmp_path / "out")
    assert main(["archive", "out"]) == 0
    said = capsys.readouterr().err
    assert "holds data from the script" in said and "replaced by REMOVED" in said
    members = members_of("study.zip")
    assert "study/from_script/line.py" in members
    assert not any("hunter2" in text or "from-the-environment" in text for text in members.values())
    assert main(["verify", "study.zip"]) == 0
    assert main(["archive", "out", "--out", "out/study.json"]) == 2 and Store(tmp_path / "out").manifest.plan


@pytest.mark.parametrize(
    ("text", "secret"),
    [
        ('API_KEY = "sk-abc123"', "sk-abc123"),
        ('Sys.setenv(DB_PASSWORD = "letmein")', "letmein"),
        ('os.environ["HF_TOKEN"] = "hf_abcdef"', "hf_abcdef"),
        ("get('https://host/data?token=a1b2c3d4&x=1')", "a1b2c3d4"),
        ('split(token="whitespace", token_pattern="[a-z]+s", key="column1")', None),
        ('password = os.environ["DB_PASSWORD"]; url = f"mysql://{user}:{password}@db"', None),
    ],
)
def test_secrets_are_told_from_ordinary_code(text, secret):
    assert secrets_in(text.encode(), is_quoted=True) == ({secret.encode()} if secret else set())


def test_the_archive_of_version_1_opens_whole(capsys):
    results = capgm.open_study(FIXTURE).results
    assert results["method"].tolist() == ["mean", "least-squares"] * 2 and results["mae"].notna().all()
    assert main(["verify", str(FIXTURE), "--fits", "4"]) == 0
    assert "4 of 4 fits gave the recorded results" in capsys.readouterr().out


def test_other_code_or_other_results_fail_the_verification(tmp_path, capsys):
    assert (
        main(["verify", rewritten(FIXTURE, tmp_path, {"study/src/archived_lab/numbers.py": "SHIFT = 9"})])
        == 1
    )
    out = capsys.readouterr().out
    assert "replicate 1: differs. rmspe_train is" in out and "1 of 2 fits" in out
    assert main(["verify", rewritten(FIXTURE, tmp_path, {"results/tables.txt": "Better."})]) == 1
    assert "results/tables.txt differs from the file that was archived" in capsys.readouterr().out


@pytest.mark.parametrize("command", ["verify", "run", "tables"])
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (lambda: {"../outside.txt": ""}, "leads outside"),
        (lambda: {"study/../../outside.txt": ""}, "leads outside"),
        (lambda: {"/outside.txt": ""}, "leads outside"),
        (lambda: {"..\\outside.txt": ""}, "leads outside"),
        (lambda: with_index(working_folder="../.."), "leads outside"),
        (lambda: with_index(name="../elsewhere"), "leads outside"),
        (lambda: with_index(version=2), "version 2 of the archive format"),
        (lambda: with_index(python_path=3), "damaged"),
    ],
)
def test_a_bad_archive_is_refused_and_nothing_is_written(
    tmp_path, monkeypatch, capsys, command, changes, message
):
    monkeypatch.chdir(tmp_path)
    assert main([command, rewritten(FIXTURE, tmp_path, changes())]) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in tmp_path.rglob("*")] == ["changed.zip"]


def test_a_file_that_is_cut_short_is_called_damaged(tmp_path, capsys):
    (tmp_path / "cut.zip").write_bytes(FIXTURE.read_bytes()[:2000])
    assert main(["run", str(tmp_path / "cut.zip"), "--out", str(tmp_path / "out")]) == 2
    assert "is damaged" in capsys.readouterr().err
