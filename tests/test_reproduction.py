"""The kept per-fit results give the manual's tables, and the probes that gave some of them still run."""

import runpy
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest

import capgm
from capgm.study.fitting.running import run_fit
from capgm.study.plan import plan_fits
from capgm.study.spec import load_study

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    out = tmp_path_factory.mktemp("tables")
    subprocess.run([ROOT / "scripts/tables", out], check=True)
    return {path.stem: path.read_text() for path in out.iterdir()}


def test_one_command_gives_the_tables_of_every_kept_study(tables):
    kept = [path.name.removesuffix(".csv.gz") for path in ROOT.glob("reproduction/*.csv.gz")]
    assert sorted(tables) == sorted([*kept, "agreement"])
    assert [name for name in kept if "### Prediction" not in tables[name]] == []


def test_the_agreement_page_is_what_the_kept_results_give(tables):
    assert tables["agreement"] in (ROOT / "docs/agreement.md").read_text()


@pytest.mark.parametrize("name", ["sim1", "sim2", "stress", "randhie", "denti", "calibration"])
def test_kept_results_are_fits_of_the_study_as_it_is_now(name):
    kept = pd.read_csv(ROOT / f"reproduction/{name}.csv.gz", dtype={"fit": str}).query("replicate == 1")
    assert set(kept["fit"]) == {fit.key for fit in plan_fits(load_study(name), 1)}


def test_the_scattered_start_of_the_probes_runs():
    study = load_study(ROOT / "reproduction/probes.yaml")
    fit = next(fit for fit in plan_fits(study, 1) if fit.factors["method"] == "psbp-reg-unmixed")
    metrics = run_fit(fit)["metrics"]
    assert metrics["n_oc"] > 1
    assert metrics["ari_oc"] > 0.5


def test_the_calibration_example_compiles_its_paper_from_the_kept_results(tmp_path):
    if shutil.which("pdflatex") is None:
        pytest.skip("needs pdfLaTeX")
    write_paper = runpy.run_path(str(ROOT / "examples/calibration/make_paper.py"))["write_paper"]
    paper = write_paper(capgm.open_study(ROOT / "reproduction/calibration.csv.gz"), tmp_path)
    text = subprocess.run(["pdftotext", paper, "-"], capture_output=True, text=True, check=True).stdout
    assert all(f"{kind} {number}:" in text for kind in ("Table", "Figure") for number in (1, 2))
    assert "??" not in text and "CAPGM, adjusted" in text


def test_data_without_test_rows_is_not_said_to_share_them(tables):
    assert "One test set is shared" in tables["sim1"]
    assert "One test set is shared" not in tables["responses"]
