"""The fits' remarks: why a metric is blank, their warnings and their errors."""

import json
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from capgm.common.words import in_words
from capgm.data.measures.catalogue import MEASURES, TIMES
from capgm.report.study.arms import Arm
from capgm.report.study.summary import StudySummary

_LONGEST_REASON = 200
# The built-in titles as they read within a sentence. A user's label keeps its capitals.
_IN_A_SENTENCE = {
    measure.title: measure.title[0].lower() + measure.title[1:]
    for measure in (*MEASURES, *TIMES)
    if re.match("(?!Brier)[A-Z][a-z]", measure.title)
}


def recorded_reason(arm: Arm, metric: str) -> str:
    """The most common reason that the arm's fits give for lacking this metric, if they give any."""
    # A performance measure is blank for the reason that its estimand is, and so is one entry of a dict.
    causes = [
        metric,
        *(
            f"{entry}_{part}"
            for name in [*arm.estimands, *arm.vectors]
            if metric.startswith(f"{name}_")
            for entry in [name, *arm.vectors.get(name, ())]
            for part in ("estimate", "se")
        ),
    ]
    reasons = Counter[str]()
    for blanks, count in _cells(arm.fits, "blanks"):
        for reason, metrics in blanks.items() if isinstance(blanks, dict) else ():
            if isinstance(metrics, list) and any(cause in metrics for cause in causes):
                reasons[reason] += count
    return max(sorted(reasons), key=reasons.__getitem__, default="")


def blank_reason(study: StudySummary, arm: Arm, metric: str) -> str:
    """Why some or all of the arm's fits lack the metric. Empty if none does."""
    if arm.fits.empty:
        return "Every fit failed."
    if arm.estimate(metric).n == len(arm.fits):
        return ""
    if reason := recorded_reason(arm, metric):
        return reason
    name = study.estimand_of(metric)
    part = metric.removeprefix(f"{name}_")
    if name in study.vectors:
        return blank_reason(study, arm, f"{study.vectors[name][0]}_{part}")
    if name and not arm.estimate(metric).n and arm.estimate(f"{name}_estimate").n:
        return _estimand_reason(arm, name, part)
    return "It was not measured in every fit." if arm.estimate(metric).n else "It was not measured."


def _estimand_reason(arm: Arm, name: str, part: str) -> str:
    if part in ("bias", "mse", "rmse", "coverage", "truth") and not arm.estimate(f"{name}_truth").n:
        return "The true value is not known."
    if part == "width" and np.isinf([arm.values(f"{name}_lower"), arm.values(f"{name}_upper")]).any():
        return "The intervals are one-sided."
    if part != "empirical_se" and not arm.estimate(f"{name}_se").n:
        return "The estimates have no standard errors."
    return "It needs estimates that vary over two or more replicates."


def blank_notes(blanks: Iterable[tuple[str, str, str]], opening: str, with_reasons: bool = True) -> list[str]:
    """Sentences from each blank's method, metric's title and reason. Methods that lack the same share one."""
    titles: dict[tuple[str, str], dict[str, None]] = {}
    for method, title, reason in blanks:
        if reason:
            ending = f": {_clause(reason)}" if with_reasons else "."
            titles.setdefault((method, ending), {})[_IN_A_SENTENCE.get(title, title)] = None
    methods: dict[tuple[str, str], list[str]] = {}
    for (method, ending), lacked in titles.items():
        methods.setdefault((in_words(lacked, last="or"), ending), []).append(method)
    return [
        f"{opening} {lacked} for {in_words(named)}{ending}" for (lacked, ending), named in methods.items()
    ]


def _clause(reason: str) -> str:
    reason = reason if len(reason) <= _LONGEST_REASON else reason[: _LONGEST_REASON - 3] + "..."
    if reason.startswith(("The ", "It ", "Every ", "Its ")):
        reason = reason[0].lower() + reason[1:]
    return reason if reason.endswith(".") else f"{reason}."


def notice_counts(study: StudySummary) -> list[tuple[str, str, int]]:
    """Each method, message and number of fits that gave it, the most common first."""
    counts = Counter[tuple[str, str]]()
    for method, fits in study.frame.groupby("method") if "notices" in study.frame else ():
        for notices, count in _cells(fits, "notices"):
            for message in dict.fromkeys(map(str, notices if isinstance(notices, list) else [notices])):
                counts[method, message] += count
    ordered = sorted(counts, key=lambda key: (-counts[key], study.methods.index(key[0]), key[1]))
    return [(method, message, counts[method, message]) for method, message in ordered]


def failed_fits(study: StudySummary) -> list[dict[str, str]]:
    """Each failure's fit, method, scenario, replicate, whole error and its last line."""
    failed = study.frame[study.frame["status"] != "ok"].sort_values([*study.factors, "method", "replicate"])
    failures = []
    for fit in failed.to_dict("records"):
        error = fit["error"].strip() if isinstance(fit.get("error"), str) else ""
        failures.append(
            {
                "fit": "" if pd.isna(fit.get("fit")) else str(fit["fit"]),
                "method": fit["method"],
                "scenario": study.describe(study.scenario_of(fit)),
                "replicate": str(fit["replicate"]),
                "error": error,
                "cause": error.splitlines()[-1] if error else "",
            }
        )
    return failures


def shares(
    arms: Sequence[Arm], count_of: Callable[[Arm], int | None], name_of: Callable[[str], str] = str
) -> str:
    """Such as "3 of 40 fits of capgm and 1 of 40 of dp". Empty if every count is zero."""
    counts, totals = Counter[str](), Counter[str]()
    for arm in arms:
        counts[arm.method] += count_of(arm) or 0
        totals[arm.method] += len(arm.fits) + arm.n_failed
    parts = [
        f"{count:,} of {totals[method]:,}{'' if position else ' fits'} of {name_of(method)}"
        for position, (method, count) in enumerate((+counts).items())
    ]
    return in_words(parts, most=12)


def _cells(fits: pd.DataFrame, column: str) -> list[tuple[Any, int]]:
    """Each distinct cell of a column of JSON, and how many fits have it. Other text stays text."""
    cells = []
    for text, count in Counter(fits.get(column, ())).items():
        if isinstance(text, str) and text:
            try:
                cells.append((json.loads(text), count))
            except (ValueError, RecursionError):
                cells.append((text, count))
    return cells
