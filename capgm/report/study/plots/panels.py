"""What the kinds of figure share: panels by scenario, the line of a target, and the notes."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from capgm.common.words import in_words
from capgm.errors import CapgmError
from capgm.report.formats import style
from capgm.report.study import caveats
from capgm.report.study.arms import Arm
from capgm.report.study.selection import Selection

_MOST_STRETCH = 3
_SHARE = (0.0, 1.0)
# By name, so that a user's own cate_rmse has them too. The first that matches counts.
_BOUNDS = {
    r"^inclusion_": _SHARE,
    r"(^|_)(log|diff|difference|gain|minus)(_|$)": (-math.inf, math.inf),
    r"cover|(^|_)(power|tpr|fdr|inclusion|brier|answers_stable)(_|$)": _SHARE,
    r"(^|_)ari(_|$)": (-0.5, 1.0),
    r"(^|_)(r?msp?e|mae|crps|width|se|ess|seconds|tree_depth)(_|$)": (0.0, math.inf),
    r"^(n_(oc|dc|groups)|largest_oc)(_|$)": (0.0, math.inf),
}
TARGET_LOOK: dict[str, Any] = {"color": style.MUTED, "linewidth": 0.7, "zorder": 1}


def panels_by(selection: Selection, settings: Sequence[str]) -> list[tuple[str, list[Arm]]]:
    """A title and the arms for each combination of these settings."""
    groups: dict[tuple[str, ...], list[Arm]] = {}
    for arm in selection.arms:
        groups.setdefault(tuple(selection.value_of(arm, name) for name in settings), []).append(arm)
    return [(selection.describe_arm(arms[0], settings), arms) for arms in groups.values()]


def draw_target(
    draw_line: Callable[..., Any], selection: Selection, metric: str, arms: Sequence[Arm]
) -> None:
    """Marks nominal coverage, zero bias, or the truth that an estimate aims at, if the panel has just one."""
    targets = {selection.better(metric, arm.scenario) for arm in arms}
    if metric.endswith("_estimate"):
        truths = [arm.estimate(metric.removesuffix("estimate") + "truth") for arm in arms]
        targets = {float(f"{truth.mean:.12g}") for truth in truths if truth.n}
    if len(targets) == 1 and isinstance(target := targets.pop(), float):
        draw_line(target, **TARGET_LOOK)


def bars_of(selection: Selection, metric: str, arms: Sequence[Arm]) -> np.ndarray:
    """A row for each arm: its Monte Carlo interval, cut at the values that the metric can take."""
    return np.clip([arm.estimate(metric).interval for arm in arms], *_bounds(selection, metric))


def _bounds(selection: Selection, metric: str) -> tuple[float, float]:
    """Those that its name suggests, unless a result lies outside them."""
    study = selection.study
    name = metric.removeprefix(f"{study.estimand_of(metric)}_")
    for pattern, (low, high) in _BOUNDS.items():
        if re.search(pattern, name, re.IGNORECASE):
            values = study.frame[metric].to_numpy(float, na_value=np.nan) if metric in study.frame else None
            if values is None or not ((values < low) | (values > high)).any():
                return low, high
            break
    return -math.inf, math.inf


def limit_shares(axes: Sequence[Axes], which: str, selection: Selection, metric: str) -> None:
    """An axis of a coverage, or of another share, ends within 0 and 1."""
    if _bounds(selection, metric) != _SHARE:
        return
    for ax in axes:
        low, high = ax.get_xlim() if which == "x" else ax.get_ylim()
        ax.set(**{f"{which}lim": (max(low, 0), min(high, 1))})
        for line in ax.lines:
            line.set(clip_on=False, in_layout=False)  # or a marker at 0 or 1 would be cut in half


def share_scale(axes: Sequence[Axes], which: str) -> None:
    """One metric's panels get one scale, unless that would flatten one of them."""
    limits = [ax.get_xlim() if which == "x" else ax.get_ylim() for ax in axes]
    low, high = min(low for low, _ in limits), max(high for _, high in limits)
    if high - low <= _MOST_STRETCH * min(high - low for low, high in limits):
        for ax in axes:
            ax.set(**{f"{which}lim": (low, high)})


def use_log_scale(ax: Axes, which: str, values: Sequence[float], metric: str) -> None:
    if any(value <= 0 for value in values):
        raise CapgmError(f"A logarithmic axis needs positive numbers, and {metric} has other values.")
    ax.set(**{f"{which}scale": "log"})
    axis = ax.yaxis if which == "y" else ax.xaxis
    low, high = axis.get_view_interval()
    if high < 4 * low:
        axis.set_major_locator(ticker.MaxNLocator(4))
    else:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 30 * low else (1,), numticks=6))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def figure_notes(selection: Selection, bars: str, without: str = "") -> list[str]:
    """`bars` says what the intervals are. `without` is as for `method_label`."""
    replicates, has_errors = caveats.replicates_run(selection), caveats.most_replicates(selection) > 1
    opening = f"{bars}, from {replicates}." if has_errors else f"From {replicates}."
    blanks = caveats.blank_caveats(selection, without, with_reasons=False)
    infinite = [
        arm for arm in selection.arms if any(math.isinf(arm.estimate(m).mean) for m in selection.metrics)
    ]
    if named := dict.fromkeys(selection.method_label(arm.method, without) for arm in infinite):
        blanks.append(f"An infinite mean of {in_words(named)} is not drawn.")
    return [
        opening,
        *blanks,
        *caveats.design_caveats(selection),
        *caveats.failure_caveats(selection),
        *selection.given_notes(selection.methods, without),
    ]
