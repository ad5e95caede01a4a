"""The tables of study.yaml, in LaTeX: python make_tables.py results/causal"""

import sys
from pathlib import Path

import capgm

METRICS = ["ate_rmse", "ate_coverage", "ate_width", "cate_rmse", "cate_coverage", "cate_width"]
OPTIONS = {
    "better": {"cate_rmse": "lower", "cate_coverage": 0.95, "cate_width": "lower"},
    "labels": {
        **{"bcf": "BCF", "ols": "OLS", "capgm": "CAPGM", "ate": "ATE", "cate": "CATE", "width": "Length"},
        **{"homogeneous": "Homogeneous effect", "heterogeneous": "Heterogeneous effects"},
    },
    "se": False,
    "decimals": 2,
}


def write_tables(study, folder):
    """Write one table per kind of mean with the methods as rows, and one with the methods as columns."""
    for mu in ("linear", "nonlinear"):
        study.table(
            METRICS,
            scenarios={"mu": mu},
            across=["tau", "metric"],
            caption=f"Treatment effects when the mean is {mu}",
            out=folder / f"{mu}.tex",
            **OPTIONS,
        )
    study.table(
        METRICS,
        across=["method", "measure"],
        caption="Treatment effects by method",
        out=folder / "by-method.tex",
        **OPTIONS,
    )


if __name__ == "__main__":
    results = Path(sys.argv[1])
    write_tables(capgm.open_study(results), results)
