"""The files that a study keeps of its fits: models, the draws of other methods, and short traces to plot."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from capgm.errors import CapgmError
from capgm.study.plan import Fit
from capgm.study.record.draws_file import DrawsFile, draws_from_bytes
from capgm.study.record.store import replace_file

MODELS = "models"
TRACES = "traces"
# By the field of an outcome that brings the file.
FILES = {"model": MODELS + "/{}.capgm", "draws": MODELS + "/{}.npz", "traces": TRACES + "/{}.npz"}
TRACED_REPLICATES = 5


def file_path(folder: Path, field: str, key: str) -> Path:
    if not re.fullmatch("[0-9a-f]+", key):
        raise CapgmError(f"{key!r} is not a fit's key, so the records in {folder} are damaged.")
    return folder / FILES[field].format(key)


def kept_path(folder: Path, fit: Fit) -> Path:
    return file_path(folder, "model" if fit.cell.method.is_sampler else "draws", fit.key)


def kept_files(folder: Path) -> list[Path]:
    return [path for field in ("model", "draws") for path in folder.glob(FILES[field].format("*"))]


def keep_files(folder: Path, key: str, outcome: dict[str, Any]) -> None:
    for field in FILES.keys() & outcome.keys():
        replace_file(file_path(folder, field, key), outcome[field])


def worst_traces(folder: Path, results: pd.DataFrame) -> dict[str, DrawsFile]:
    """By the fit's key. For each method, those of its fit with the largest R-hat among the traced ones."""
    if "rhat" not in results:
        return {}
    traced = results[results["fit"].isin([path.stem for path in (folder / TRACES).glob("*.npz")])]
    traced = traced.dropna(subset="rhat")  # a refit that failed or had no draws left the earlier fit's file
    found = {}
    for key in traced.sort_values("rhat", ascending=False, kind="stable").drop_duplicates("method")["fit"]:
        with suppress(CapgmError):  # a damaged file costs only its figure
            found[key] = draws_from_bytes(file_path(folder, "traces", key).read_bytes())
    return found


def with_its_model(fit: Fit, folder: Path) -> Fit:
    """A worker may be on a machine that cannot see the folder, so the file travels with the task."""
    if not fit.order.from_kept:
        return fit
    path = kept_path(folder, fit)
    return fit._replace(order=fit.order._replace(model=path.read_bytes() if path.is_file() else b""))
