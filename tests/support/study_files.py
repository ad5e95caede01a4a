"""Small study files, written to a folder and loaded."""

from textwrap import dedent

import numpy as np
import pandas as pd

from capgm.study.fitting import run_fit
from capgm.study.plan import plan_fits
from capgm.study.spec import load_study

RIDGE = "{ridge: {method: sklearn.linear_model.Ridge}}"
SMALL_DATA = "{generator: study1, n: 60, n_test: 40, settings: {n_predictors: 4}}"


def study_text(**keys):
    """A valid study with these top-level keys replaced, given as YAML. None leaves a key out."""
    keys = {"replicates": 2, "effects": "[2]", "data": SMALL_DATA, "methods": RIDGE, **keys}
    return "".join(f"{key}: {value}\n" for key, value in keys.items() if value is not None)


def load(folder, text=None, *, source=None, flags=None, **keys):
    """`source` becomes mine.py, and `flags` are those of `capgm run`."""
    if source is not None:
        (folder / "mine.py").write_text(dedent(source), encoding="utf-8")
    path = folder / "s.yaml"
    path.write_text(study_text(**keys) if text is None else dedent(text), encoding="utf-8")
    return load_study(path, **(flags or {}))


def keys_by_label(study):
    keys = {}
    for fit in plan_fits(study):
        keys.setdefault(fit.label, set()).add(fit.key)
    return keys


def first_records(study):
    """Each label's record of replicate 1."""
    return {fit.label: run_fit(fit, study.tables.get(fit.table)) for fit in plan_fits(study, 1)}


def clinic_table(n=80):
    rng = np.random.default_rng(0)
    site = rng.choice(["north", "south", "west"], n)
    age = rng.uniform(20, 80, n).round(1)
    stay = 3.0 * (site == "south") + age / 40 + rng.normal(0, 0.3, n)
    return pd.DataFrame({"stay": stay.round(3), "age": age, "site": site, "noise": rng.random(n).round(3)})
