"""Censored times, costs and repeated measures, through `capgm fit`, its report and `capgm predict`."""

import io

import numpy as np
import pandas as pd
import pytest

from capgm.cli.main import main
from capgm.data.generators import responses
from capgm.data.generators.sample import checked_sample

SHORT = ["--chains", "2", "--burn", "200", "--draws", "50", "--thin", "1"]


@pytest.fixture
def run(tmp_path, capsys):
    def run(command, table, *flags):
        table.to_csv(path := tmp_path / "table.csv", index=False)
        folder = str(tmp_path / "fit")
        arguments = [str(path), "--response", "y", "--out", folder, *SHORT]
        status = main([command, *(arguments if command == "fit" else [folder, str(path)]), *flags])
        out, err = capsys.readouterr()
        return status, pd.read_csv(io.StringIO(out)) if command == "predict" else " ".join(out.split()), err

    return run


def table_of(generate, n):
    sample = checked_sample(generate(np.random.default_rng(0), n))
    return sample, sample.X.drop(columns=["X3", "X4", "X5", "X6"], errors="ignore").assign(y=sample.y)


def test_censored_times(run, tmp_path):
    sample, table = table_of(responses.crossing_hazards, 200)
    table["status"] = np.where(sample.event, "died", np.where(table["X2"] < 0.1, "moved", "alive"))
    status, _, err = run("fit", table, "--event", "status")
    assert status == 2 and "status=moved" in err
    status, summary, err = run("fit", table, "--event", "Status=died", "--preset", "auto")
    assert status == 0 and "died as an event" in err and "alive or moved as censored" in err
    assert f"{(~sample.event).sum()} are censored, 2 predictors" in summary
    assert "the restricted mean of y up to" in summary and "Caution" not in summary
    assert "Kaplan-Meier" in (tmp_path / "fit" / "report.html").read_text(encoding="utf-8")
    _, rows, _ = run("predict", table.drop(columns=["y", "status"]), "--times", "5")
    assert rows["survival_5"].mean() == pytest.approx(sample.survival.mean(), abs=0.08)
    assert (rows["restricted_mean"] < rows["horizon"]).all() and (rows["median_lower"] < rows["median"]).all()
    status, _, err = run("fit", table, "--event", "status=alive", "--preset", "auto", "--continue")
    assert status == 2 and "different data" in err


def test_the_preset_finds_costs(run):
    sample, table = table_of(responses.costs, 200)
    status, summary, _ = run("fit", table, "--preset", "auto")
    assert status == 0 and "a two-part response" in summary and "Caution" not in summary
    _, rows, _ = run("predict", table, "--quantiles", "0.001")
    assert rows["zero_probability"].mean() == pytest.approx(np.mean(sample.y == 0), abs=0.04)
    assert (rows["quantile_0.001"] == 0).all()


def test_repeated_measures(run, tmp_path):
    _, table = table_of(responses.trajectories, 60)
    table["id"] = "p" + table["id"].astype(str)
    table = table.sample(frac=1, random_state=0, ignore_index=True)
    status, summary, _ = run("fit", table, "--subject", "ID", "--time", "time", "--preset", "auto")
    assert status == 0 and "of 60 subjects, 2 predictors" in summary and "Caution" not in summary
    assert "Subjects in the largest cluster" in summary and "of left-out subjects" in summary
    assert pd.read_csv(tmp_path / "fit" / "clusters.csv").groupby("id")["cluster"].nunique().max() == 1
    assert "curve over its subjects" in (tmp_path / "fit" / "report.html").read_text(encoding="utf-8")
    # In another order, so that subjects must be matched by their labels.
    known, new = (run("predict", rows[::-1])[1]["mean"] for rows in (table, table.drop(columns="id")))
    errors = [np.std(means - table["y"][::-1].to_numpy()) for means in (known, new)]
    assert errors[0] < 0.55 < 0.65 < errors[1]  # the noise is 0.5, and 0.76 with the subject's own line
