"""Run the calibration study, and compile its results section: two tables and two figures in a PDF."""

import argparse
import shutil
import subprocess
from pathlib import Path

import capgm

LABELS = {
    "capgm": "CAPGM",
    "capgm-adjusted": "CAPGM, adjusted",
    "capgm-preset": "CAPGM, preset",
    "psbp-reg": "PSBP-Reg",
    "least-squares": "Least squares",
    "random-forest": "Random forest",
    "data": "Function",
    "step": "Step",
    "linear": "Linear",
    "friedman": "Friedman",
    "point_mean": "Mean at one point",
}
SCENARIOS = {"data": ["step", "linear", "friedman"]}


def write_paper(study, folder: Path) -> Path:
    """Write the tables and figures into `folder`, and compile paper.tex around them."""
    folder.mkdir(parents=True, exist_ok=True)
    shared = {"labels": LABELS, "scenarios": SCENARIOS}
    study.table(
        ["rmse_mean", "coverage_mean", "coverage_y", "crps_test"],
        caption="Accuracy and calibration on the test rows.",
        latex_label="tab:calibration",
        out=folder / "calibration.tex",
        **shared,
    )
    study.table(
        ["point_mean_bias", "point_mean_empirical_se", "point_mean_coverage", "point_mean_width"],
        caption="Estimates of the mean where every predictor is 0.75.",
        latex_label="tab:estimand",
        out=folder / "estimand.tex",
        **shared,
    )
    study.plot(["coverage_mean", "crps_test"], width="page", out=folder / "calibration.pdf", **shared)
    study.plot("point_mean", kind="zip", width="page", out=folder / "zip.pdf", **shared)

    shutil.copy(Path(__file__).with_name("paper.tex"), folder)
    for _ in range(2):  # the second pass fills in the references
        run = subprocess.run(
            ["pdflatex", "-interaction=nonstopmode", "paper"], cwd=folder, capture_output=True
        )
        if run.returncode:
            raise SystemExit(f"pdflatex failed. See {folder / 'paper.log'}.")
    return folder / "paper.pdf"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, help="default: the study's 50")
    parser.add_argument("--out", type=Path, default=Path("results/calibration"), help="default: %(default)s")
    flags = parser.parse_args()
    if shutil.which("pdflatex") is None:
        raise SystemExit("This needs pdflatex, from TeX Live or MiKTeX.")
    study = capgm.run_study("calibration", out=flags.out, replicates=flags.replicates)
    print(write_paper(study, flags.out / "paper"))
