"""examples/causal at a small size, from its study file to its compiled tables."""

import runpy
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats

import capgm
from tests.support.latex import compile_latex, needs_latex
from tests.support.running import record_here

EXAMPLE = Path(__file__).parents[1] / "examples/causal"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = shutil.copytree(EXAMPLE, tmp_path_factory.mktemp("causal") / "example")
    spec = yaml.safe_load((folder / "study.yaml").read_text())
    spec["data"]["sweep"]["n"] = [100, 120]
    spec["methods"]["bcf"]["settings"] = {"n_burn": 5, "n_draws": 20}
    spec["methods"]["capgm"]["settings"] |= {"n_burn": 100, "n_draws": 40, "thin": 1, "n_chains": 1}
    (folder / "study.yaml").write_text(yaml.safe_dump(spec, sort_keys=False))
    return capgm.open_study(record_here(folder / "study.yaml", folder / "out", replicates=1).folder)


def test_every_method_is_scored_on_both_effects(study):
    fits = study.results
    assert list(fits.status) == ["ok"] * 24, fits.error.dropna().iloc[0]
    assert fits.filter(regex="^c?ate_").notna().all(axis=None)
    # The mean of the conditional effects' errors is at most their root mean square.
    assert (abs(fits.ate_estimate - fits.ate_truth) <= fits.cate_rmse).all()
    assert set(fits.query("tau == 'homogeneous'").ate_truth) == {3}
    assert (fits.query("tau == 'homogeneous'").groupby("method").ate_estimate.mean() > 1.5).all()


def test_its_least_squares_gives_students_interval():
    example = runpy.run_path(str(EXAMPLE / "causal.py"))
    y, z = np.random.default_rng(0).normal(size=12), np.repeat([0, 1], 6)
    model = example["LeastSquares"](n_draws=100_000, random_state=0).fit(pd.DataFrame({"z": z}), y)
    expected = stats.ttest_ind(y[6:], y[:6]).confidence_interval()
    assert np.quantile(model.effect_draws_[0], [0.025, 0.975]) == pytest.approx(expected, abs=0.03)


@needs_latex
def test_its_tables_compile_in_the_papers_layout(study, tmp_path):
    runpy.run_path(str(EXAMPLE / "make_tables.py"))["write_tables"](study, tmp_path)
    body = "".join(rf"\input{{{name}}}" for name in ("linear", "nonlinear", "by-method"))
    assert "Overfull" not in compile_latex(body, tmp_path, "booktabs,graphicx")
    command = ["pdftotext", "-layout", tmp_path / "paper.pdf", "-"]
    text = " ".join(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())
    heading = "Homogeneous effect Heterogeneous effects ATE CATE ATE CATE n Method"
    assert text.count(heading + " RMSE Coverage Length" * 4) == 2
    fit = study.results.query(
        "mu == 'linear' and tau == 'homogeneous' and n == 100 and method == 'bcf'"
    ).iloc[0]
    assert f"100 BCF {abs(fit.ate_estimate - 3):.2f} " in text
    assert "BCF OLS CAPGM mu tau n Estimand RMSE" in text
