"""A results table with the shape of a real study's, and random figures."""

import numpy as np
import pandas as pd

METHODS = ("capgm", "capgm-published", "cam", "dp", "psbp-reg")


def made_up_results(methods=METHODS, effects=(1.0, 2.0), replicates=6, n_predictors=12):
    rng = np.random.default_rng(0)
    rows = []
    for effect in effects:
        for replicate in range(1, replicates + 1):
            shared = rng.normal(0, 0.05)
            for rank, method in enumerate(methods):
                error = 1 + 0.1 * rank * effect + shared + rng.normal(0, 0.01)
                row = {"fit": f"{len(rows):016x}", "effect": effect, "replicate": replicate, "method": method}
                row |= {"status": "ok", "converged": True, "error": None, "seconds": 2.0**rank + rng.random()}
                row |= {"rmspe_train": error - 0.02, "rmspe_test": error, "lpds_test": -2800 * error}
                row |= {"n_oc": rng.integers(4, 7), "n_oc_1pct": 4, "ari_oc": rng.uniform(0.8, 1)}
                if rank < 2:
                    row |= {"tree_depth": 3, "n_groups": 8, "ari_group": rng.uniform(0.9, 1), "n_dc": 4}
                    row |= {f"inclusion_X{j}": rng.uniform(0, 0.03) for j in range(4, n_predictors + 1)}
                    row |= {"inclusion_X1": 1, "inclusion_X2": 1, "inclusion_X3": rng.uniform(0.4, 1)}
                    row["inclusion_irrelevant"] = rng.uniform(0, 0.03)
                rows.append(row)
    return pd.DataFrame(rows)


def fail(frame, rows, error="Traceback (most recent call last):\n  ...\nRuntimeError: no luck"):
    frame = frame.astype({"converged": object, "error": object})
    frame.loc[rows, "seconds":] = np.nan
    frame.loc[rows, ["status", "converged", "error"]] = ["failed", None, error]
    return frame


def with_vector(frame, n_elements, name="beta"):
    """Element j is j. A replicate's errors are correlated, and the later methods' are larger."""
    rng = np.random.default_rng(2)
    spread = 0.1 * (1 + frame["method"].factorize()[0])
    shared, columns = rng.normal(size=len(frame)), {}
    for j in range(1, n_elements + 1):
        estimate = j + spread * (shared + rng.normal(size=len(frame))) / np.sqrt(2)
        columns |= {f"{name}_{j}_estimate": estimate, f"{name}_{j}_se": 0.1, f"{name}_{j}_truth": j}
    return pd.concat([frame, pd.DataFrame(columns, frame.index)], axis=1)


def factorial_results(methods=("bcf", "ols", "capgm"), replicates=6):
    """Eight scenarios in no sorted order, with an estimand and a metric `cate` of three parts."""
    rng = np.random.default_rng(3)
    levels = {"mu": ["nonlinear", "linear"], "tau": ["homogeneous", "heterogeneous"], "n": [500, 250]}
    levels |= {"replicate": range(1, replicates + 1), "method": methods}
    frame = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    size = len(frame)
    cate = {
        "rmse": rng.uniform(0.4, 1, size),
        "coverage": rng.uniform(0.6, 1, size),
        "width": rng.uniform(1, 3, size),
    }
    frame = frame.assign(status="ok", **{f"cate_{part}": values for part, values in cate.items()})
    return with_estimand(frame)


def with_estimand(frame, name="ate", truth=0.5):
    """The first method is unbiased with honest errors. Each later one is more biased."""
    rng = np.random.default_rng(1)
    shared = rng.normal(0, 0.08, frame["replicate"].max() + 1)[frame["replicate"]]
    rank = frame["method"].map({method: rank for rank, method in enumerate(frame["method"].unique())})
    estimate = truth + 0.05 * rank + shared + rng.normal(0, 0.06, len(frame))
    se = rng.uniform(0.09, 0.11, len(frame))
    parts = {"estimate": estimate, "se": se, "lower": estimate - 1.96 * se, "upper": estimate + 1.96 * se}
    return frame.assign(**{f"{name}_{part}": values for part, values in (parts | {"truth": truth}).items()})
