"""`capgm fit`, from a file to a folder."""

import io
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import capgm
from capgm.cli.main import main
from capgm.report.formats.html import Picture
from tests.support.tables import clinic

EARLIER_FIT = Path(__file__).parents[1] / "fixtures" / "fit-v1"
FILES = {"fit.json", "model.capgm", "clusters.csv", "summary.txt", "report.html"}


@pytest.fixture
def fit(tmp_path, capsys):
    def run(*flags, table=None, file=tmp_path / "clinic.csv", response="Pressure"):
        if isinstance(file, Path):
            (clinic() if table is None else table).to_csv(file, index=False)
        short = ["--chains", "2", "--burn", "100", "--draws", "50", "--thin", "1"]
        status = main(
            ["fit", str(file), "--response", response, "--out", str(tmp_path / "out"), *short, *flags]
        )
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def plain_page(monkeypatch):
    """The figures take most of a short fit's time."""
    monkeypatch.setattr("capgm.workflows.fit.fit_page", lambda model, notices, **_: "\n".join(notices))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_fit_finds_the_ward_and_accounts_for_every_row(fit, tmp_path):
    table = clinic().astype({"Age": object})
    table.loc[1, "Age"], table.loc[2, "patient_id"] = "NA", "=cmd()"
    status, out, err = fit("--drop-missing", table=table)
    folder = tmp_path / "out"
    assert status == 0 and set(contents(folder)) == FILES
    assert "ward is 02" in out and out == (folder / "summary.txt").read_text(encoding="utf-8")
    for notice in ("normal family", "identifiers", "left out 1 of 120 rows"):
        assert notice in err and notice in (folder / "report.html").read_text(encoding="utf-8")

    rows = pd.read_csv(folder / "clusters.csv", dtype={"patient_id": str})
    assert list(rows) == ["row", "patient_id", "cluster", "group", "distribution_cluster"]
    assert rows["row"].tolist() == list(range(2, 122))
    assert rows["patient_id"][:3].tolist() == ["00000", "00001", "'=cmd()"]
    assert rows["cluster"].isna().tolist() == [row == 1 for row in range(120)]
    assert rows["cluster"].dropna().tolist() == capgm.load(folder / "model.capgm").labels_.tolist()
    assert rows["cluster"][table["ward"] == "02"].min() > rows["cluster"][table["ward"] != "02"].max()


@pytest.mark.parametrize(
    "method, predictors, labels",
    [
        ("cam", "ward", ["patient_id", "cluster", "group", "distribution_cluster"]),
        ("dp", "", ["patient_id", "cluster"]),
        ("psbp-reg", "age,ward", ["patient_id", "cluster"]),
        ("psbp-lgp", "age,ward", ["patient_id", "cluster"]),
    ],
)
def test_the_other_methods_fit_and_predict(fit, plain_page, tmp_path, capsys, method, predictors, labels):
    assert fit("--method", method, "--predictors", predictors)[0] == 0
    assert list(pd.read_csv(tmp_path / "out" / "clusters.csv"))[1:] == labels
    assert main(["predict", str(tmp_path / "out"), str(tmp_path / "clinic.csv")]) == 0
    assert len(capsys.readouterr().out.splitlines()) == 121


def test_counts_are_recognised_and_settings_reach_the_model(fit, plain_page, tmp_path):
    flags = [
        "--set",
        "max_depth=2",
        "--set",
        "alpha_prior=[3, 1]",
        "--seed",
        "7",
        "--burn",
        "5",
        "--draws",
        "10",
    ]
    status, _, err = fit(*flags, file="randhie", response="visits")
    assert status == 0 and "negative binomial family" in err
    assert "RAND Corporation" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    model = capgm.load(tmp_path / "out" / "model.capgm")
    assert (model.family, model.max_depth, model.random_state, model.n_draws) == (
        "negative-binomial",
        2,
        7,
        10,
    )
    assert list(model.alpha_prior) == [3, 1]


def test_fitting_again_replaces_the_fit_alone_and_repeats_it(fit, plain_page, tmp_path):
    folder = shutil.copytree(EARLIER_FIT, tmp_path / "out")
    (folder / "notes.txt").write_text("mine")
    assert fit()[0] == 0
    first = contents(folder)
    assert set(first) == FILES | {"notes.txt"} and first["notes.txt"] == b"mine"
    assert fit()[0] == 0 and contents(folder)["clusters.csv"] == first["clusters.csv"]
    assert fit("--seed", "1")[0] == 0 and contents(folder)["model.capgm"] != first["model.capgm"]


@pytest.mark.parametrize("name", sorted(FILES))
@pytest.mark.parametrize("after_a_fit", [False, True])
def test_a_users_file_is_never_overwritten(fit, tmp_path, name, after_a_fit):
    folder = tmp_path / "out"
    shutil.copytree(EARLIER_FIT, folder) if after_a_fit else folder.mkdir()
    (folder / name).write_text("mine")
    before = contents(folder)
    status, _, err = fit()
    assert status == 2 and name in err and "Fitting" not in err and contents(folder) == before


def test_a_failed_report_costs_neither_the_draws_nor_an_earlier_fit(fit, tmp_path, monkeypatch):
    def fail(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("capgm.workflows.fit.fit_page", fail)
    assert fit()[0] == 2
    first = contents(tmp_path / "out")
    assert set(first) == FILES - {"report.html"} == {"fit.json", *json.loads(first["fit.json"])["files"]}
    assert fit("--seed", "1")[0] == 2 and contents(tmp_path / "out") == first


@pytest.mark.parametrize(
    "flags, message",
    [
        (["--response", "presure"], "Did you mean 'pressure'"),
        (["--family", "negative-binomial"], "needs counts: whole numbers"),
        (["--family", "poisson"], "negative-binomial"),
        (["--method", "forest"], "psbp-lgp"),
        (["--set", "depth=3"], "max_depth"),
        (["--set", "alpha_prior=[1"], "not valid YAML"),
        (["--chains", "0"], "n_chains"),
        (["--exclude", "age,ward"], "--method dp"),
        (["--ordered", "ward=east,west"], "not among the levels"),
        (["--effect", "ward", "--exclude", "Ward"], "'ward' is the treatment, so it cannot be in --exclude"),
        (["--adjust", "age", "--exclude", "age"], "'age' is in --adjust, so it cannot be in --exclude"),
        (["--exposure", "age", "--exclude", "age"], "'age' is the exposure, so it cannot be in --exclude"),
        (["--set", "family=normal"], "Use --family"),
    ],
)
def test_a_mistake_is_explained_and_leaves_nothing_behind(fit, tmp_path, flags, message):
    status, out, err = fit(*flags)
    assert (status, out) == (2, "") and message in err and not (tmp_path / "out").exists()


def test_the_models_options_reach_it_and_the_fit_can_be_continued(fit, tmp_path):
    table = clinic().astype({"Age": float})
    table.loc[:9, "Age"] = None
    options = ["--family", "location-scale", "--transform", "auto", "--adjust", "AGE", "--split-missing"]
    status, out, _ = fit(*options, table=table)
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert status == 0 and "120 rows" in out and "Additive terms" in out and 'id="terms"' in page
    before = capgm.load(tmp_path / "out" / "model.capgm").traces_["beta"]

    status, _, err = fit(*options, "--continue", table=table.assign(Age=table["Age"] + 1))
    assert status == 2 and "'Age' has changed" in err
    status, _, err = fit(*options, "--continue", "--set", "max_depth=2", table=table)
    assert status == 2 and "max_depth=10, not 2" in err
    assert fit(*options, "--continue", table=table)[0] == 0
    after = capgm.load(tmp_path / "out" / "model.capgm").traces_["beta"]
    assert after.shape == (2, 100) and (after[:, :50] == before).all()


def test_a_fit_is_continued_by_another_rule_and_keeps_its_seed(plain_page, tmp_path, capsys):
    file, folder = tmp_path / "clinic.csv", tmp_path / "out"
    clinic().to_csv(file, index=False)

    def run(*flags):
        short = ["--chains", "2", "--max-sweeps", "100"]
        assert main(["fit", str(file), "--response", "pressure", "--out", str(folder), *short, *flags]) == 0
        return capgm.load(folder / "model.capgm"), capsys.readouterr()

    first, (summary, _) = run("--preset", "auto", "--seed", "7")
    assert first.until == "stable" and "converged" not in summary.lower()
    model, (summary, err) = run("--continue", "--until", "converged", "--set", "n_jobs=1", "--seed", "8")
    assert "--seed has no effect with --continue, since the chains were started with seed 7" in err
    assert (model.until, model.diagnostics_.stable, model.n_jobs) == ("converged", None, 1)
    assert "Not converged at the cap" in summary
    assert 0 < model.diagnostics_.n_sweeps - first.diagnostics_.n_sweeps <= 100
    assert json.loads((folder / "fit.json").read_text(encoding="utf-8"))["seed"] == 7
    with pytest.warns(capgm.NotConvergedWarning):
        first.continue_fit(max_sweeps=100, until="converged")
    np.testing.assert_array_equal(model.traces_["beta"], first.traces_["beta"])


def test_columns_are_named_however_they_were_given(fit, plain_page, tmp_path):
    table = clinic()[["Age", "ward"]].assign(dose=np.arange(120) % 7, visits=np.arange(120) % 5)
    flags = ["--set", "exposure=0", "--predictors", "age,ward", "--adjust", "DOSE", "--set", "thin=3"]
    status, _, err = fit(*flags, table=table, response="visits")
    assert status == 0 and "with 2 predictors and the exposure 'Age'" in err
    assert "--set thin is ignored, since a flag sets it to 1" in err
    model = capgm.load(tmp_path / "out" / "model.capgm")
    assert (model.exposure, model.adjust) == ("Age", ("dose",))
    assert fit(*flags, "--continue", table=table, response="visits")[0] == 0


def test_the_response_is_refused_as_a_treatment_by_name(fit):
    status, _, err = fit("--effect", "pressure")
    assert status == 2 and "'pressure' is the response" in err


def test_a_response_of_yes_and_no_is_binary(fit, tmp_path, capsys):
    table = clinic().assign(pressure=lambda table: (table["pressure"] > 135).map({True: "yes", False: "no"}))
    status, _, err = fit(table=table)
    assert status == 0 and "Bernoulli family" in err and "'yes' counts as 1" in err
    assert 'id="fit"' in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert main(["predict", str(tmp_path / "out"), str(tmp_path / "clinic.csv")]) == 0
    means = pd.read_csv(io.StringIO(capsys.readouterr().out))["mean"]
    assert (means > 0.5).tolist() == (table["ward"] == "02").tolist()


def test_an_interrupted_fit_resumes_and_leaves_what_a_whole_one_does(fit, plain_page, tmp_path, monkeypatch):
    monkeypatch.setattr("capgm.mcmc.run_length.WORK_BETWEEN_STOPS", 1)
    monkeypatch.setattr("capgm.mcmc.run_length.WORK_BEFORE_CHECKPOINTS", 0)
    monkeypatch.setattr("capgm.workflows.fit_progress.SECONDS_BETWEEN_LINES", 0)
    folder = tmp_path / "out"
    whole = fit()
    assert "Sampling: 150 of 150 sweeps" in whole[2] and "Resuming" not in whole[2]
    expected = capgm.load(folder / "model.capgm").traces_
    shutil.rmtree(folder)

    def interrupt(keeper, progress):
        if progress.n_sweeps > 100:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("capgm.workflows.fit_progress.AnnouncingKeeper.hear", interrupt)
        assert fit()[0] == 130
    assert [path.name for path in folder.iterdir()] == ["checkpoints"]
    status, out, err = fit()
    assert (status, out) == whole[:2] and err.count("Resuming from the checkpoints") == 1
    assert set(contents(folder)) == FILES
    for name, trace in capgm.load(folder / "model.capgm").traces_.items():
        assert trace.tolist() == expected[name].tolist()


@pytest.mark.parametrize("flags", [[], ["--exclude", "animal"], ["--predictors", "arm"]])
def test_repeated_rows_get_a_caution_even_if_their_column_is_left_out(fit, tmp_path, monkeypatch, flags):
    monkeypatch.setattr("capgm.report.fit_page.picture", lambda _, text: Picture("", text, ""))
    rng, animal = np.random.default_rng(0), np.repeat(np.arange(20), 4)
    table = pd.DataFrame(
        {"animal": animal, "arm": animal % 2, "y": rng.normal(0, 5, 20)[animal] + rng.normal(size=80)}
    )
    status, out, err = fit(*flags, table=table, response="y")
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert status == 0 and "20 values of 'animal'" in err and "Caution: The rows repeat" in out
    assert page.index('id="design"') < page.index("The rows repeat") < page.index('id="verdict"')


def test_a_second_response_gets_a_notice(fit, plain_page):
    status, out, err = fit("--response", "Age")
    assert status == 0 and "fit of Age" in out and "--response was given more than once" in err


@pytest.mark.parametrize("flags", [[], ["--ordered", "pain=mild,moderate,severe"]])
def test_a_response_of_three_levels_is_refused_and_not_called_binary(fit, flags):
    status, _, err = fit(
        *flags, table=clinic().assign(pain=["mild", "moderate", "severe"] * 40), response="pain"
    )
    assert status == 2 and "'pain'" in err and "binary" not in err
