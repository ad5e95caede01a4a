"""Tell which of a results file's columns name a scenario, even if they were renamed, moved or added to."""

import re
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import pandas as pd

from capgm.common.estimator_accuracy import PARTS
from capgm.data.measures.catalogue import INCLUSION_PREFIX
from capgm.data.measures.columns import KNOWN_COLUMNS
from capgm.data.reading.names import rows_named
from capgm.errors import CapgmError
from capgm.report.study.summary import SETTING_PREFIX, as_label

TEXT_COLUMNS = ("fit", "data", "method", "status", "error", "given", "blanks", "notices")
_NEVER_FACTORS = {"replicate", "converged", "seconds", "cpu_seconds", *TEXT_COLUMNS} - {"data"}
_USUAL = {*TEXT_COLUMNS, *KNOWN_COLUMNS, "replicate", "effect", "n_train"}
# What R, readr, pandas and pyarrow call a column of row names.
_ROW_NAMES = re.compile(r"Unnamed: \d+(\.\d+)?|\.\.\.\d+|__index_level_\d+__")
_PERHAPS_ROW_NAMES = re.compile(r"X(\.\d+)?|V1|(?i:index|level_0|row[ _.]?(names?|number|id)?|id)")


def usual_names(header: Sequence[str]) -> list[str]:
    """The names as capgm spells them. Row names get none."""
    is_recased = "status" not in header  # then the study's own names, which follow no rule, were changed too

    def usual(name: str) -> str:
        folded = re.sub(r"[ .-]", "_", name).casefold()
        if _ROW_NAMES.fullmatch(name):
            return ""
        if folded in _USUAL and folded not in header:
            return folded
        if folded.startswith(INCLUSION_PREFIX):
            return INCLUSION_PREFIX + name[len(INCLUSION_PREFIX) :]
        return name.lower() if is_recased and not _PERHAPS_ROW_NAMES.fullmatch(name) else name

    return list(map(usual, header))


def is_known_metric(name: str) -> bool:
    return name in KNOWN_COLUMNS or name.startswith(INCLUSION_PREFIX)


def is_row_names(column: pd.Series) -> bool:
    return bool(_PERHAPS_ROW_NAMES.fullmatch(str(column.name))) and column.is_unique and column.dtype != float


def arranged(frame: pd.DataFrame) -> pd.DataFrame:
    """With the scenario's factors, and nothing else, before `status`, which is how tables know them."""
    factors = _factors(frame)
    if (repeated := frame.duplicated([*factors, "method", "replicate"], keep=False)).any():
        first = frame[repeated].groupby([*factors, "method", "replicate"], dropna=False, sort=False)
        rows = next(iter(first))[1]
        raise CapgmError(
            f"Replicate {rows['replicate'].iloc[0]} of {rows['method'].iloc[0]!r} appears twice, with "
            f"different results: see {rows_named(rows.index)}. Keep one, or add a column that tells them "
            "apart."
        )
    settings = [name for name in frame if name.startswith(SETTING_PREFIX)]
    leading = [
        name for name in ("fit", *factors, "replicate", "method", *settings, "status") if name in frame
    ]
    return frame[[*leading, *(name for name in frame if name not in leading)]]


def method_order(frame: pd.DataFrame) -> list[str]:
    """As in the data set with the most methods, or one that skips a scenario would come last."""
    keys = [name for name in frame.loc[:, :"replicate"] if name != "fit"]
    sizes = frame.groupby(keys, dropna=False)["method"].transform("size")
    return list(frame["method"][sizes.sort_values(ascending=False, kind="stable").index].unique())


def scenario_order(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """As in the file. None are given if its rows were shuffled, or sorted as text with 10 before 2."""
    factors = [name for name in frame.loc[:, :"replicate"] if name not in ("fit", "replicate")]
    keys = [tuple(map(as_label, row)) for row in frame[factors].itertuples(index=False)]
    by_method: dict[str, list[tuple[str, ...]]] = {}
    for key, method in zip(keys, frame["method"], strict=True):
        by_method.setdefault(method, []).append(key)
    is_shuffled = any(len(list(groupby(own))) > len(set(own)) for own in by_method.values())
    if is_shuffled or keys == sorted(keys):
        return []
    return [dict(zip(factors, key, strict=True)) for key in dict.fromkeys(keys)]


def _factors(frame: pd.DataFrame) -> list[str]:
    """The usual factors, those needed to tell fits apart, and those that stand where factors do."""
    names = [name for name in frame if name not in _NEVER_FACTORS and not name.startswith(SETTING_PREFIX)]
    before = list(frame.loc[:, :"status"])
    known = [name for name in names if name in ("data", "effect", "n_train") or name.startswith("data.")]
    # The least likely come first, and are the first to be found unnecessary.
    others = sorted(
        set(names) - set(known), key=lambda name: (not _is_metric_like(name), name in before, name)
    )
    factors = known + _needed(frame, known, others, before)
    unneeded = [name for name in others if name not in factors]

    is_in_order = {"replicate", "method"} <= set(before) and not any(
        map(_is_metric_like, set(unneeded) & set(before))
    )
    if not is_in_order:
        factors += [name for name in unneeded if name == "n" and _is_fixed_by(frame, factors, name)]
        return sorted(factors, key=lambda name: (name == "effect", name != "data", name))
    placed = before[before.index("fit") :] if "fit" in before[: before.index("replicate")] else before
    factors += [name for name in unneeded if name in placed and _is_design(frame, factors, name)]
    return sorted(factors, key=list(frame).index)


def _needed(frame: pd.DataFrame, known: list[str], candidates: list[str], before: list[str]) -> list[str]:
    """The fewest columns that, with the known factors, leave one row for each method and replicate."""
    keys = [*known, "method", "replicate"]
    n_alike = frame.groupby(keys, dropna=False)["method"].transform("size")
    if (n_alike <= 1).all():
        return []
    scenarios = [frame[name] for name in known] or [pd.Series(0, frame.index)]
    most_alike = n_alike.groupby(scenarios, dropna=False).max()

    def could_be_factor(name: str) -> bool:
        """A factor takes no more values than there are rows to tell apart. A metric takes one per fit."""
        column = frame[name]
        has_few = (column.groupby(scenarios, dropna=False).nunique(dropna=False) <= most_alike).all()
        if name in before and not _is_metric_like(name):
            return has_few or 2 * column.nunique() <= len(frame)
        return has_few and not column.is_unique and (name in before or not _is_metric_like(name))

    needed = list(filter(could_be_factor, candidates))
    for name in list(needed):
        alike = frame.duplicated([*keys, *(other for other in needed if other != name)], keep=False)
        # A metric may by chance tell a few repeated fits apart. A factor does so throughout.
        if not alike.any() or (name not in before and alike.mean() < 0.5):
            needed.remove(name)
    return needed


def _is_design(frame: pd.DataFrame, factors: list[str], name: str) -> bool:
    """Whether a column among the factors is one, and not a fit's number, date or kind of method."""
    if _is_fixed_by(frame, factors, name):
        return True
    leaves_single_fits = not frame.duplicated([*factors, name, "method"]).any()
    if leaves_single_fits and frame["replicate"].nunique() > 1:
        return False
    return name == "n" or _is_fixed_by(frame, [*factors, "replicate"], name)


def _is_fixed_by(frame: pd.DataFrame, keys: list[str], name: str) -> bool:
    n_groups = len(frame[keys].drop_duplicates()) if keys else 1
    return len(frame[[*keys, name]].drop_duplicates()) <= n_groups


def _is_metric_like(name: str) -> bool:
    return is_known_metric(name) or name.endswith(tuple(f"_{part}" for part in PARTS))
