"""Zip plots (Morris, White and Crowther, 2019): the replicates' intervals, ranked by their error."""

from collections.abc import Sequence

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from capgm.common.estimator_accuracy import estimand_parts
from capgm.data.measures.answers import NOMINAL
from capgm.errors import CapgmError
from capgm.report.formats import style
from capgm.report.study.arms import Arm
from capgm.report.study.plots.panels import figure_notes, panels_by
from capgm.report.study.plots.sheet import Sheet, Width, look
from capgm.report.study.selection import Selection

MOST_LINES = 400  # more could not be told apart, so evenly spaced ones stand for them
_HOW_TO_READ = (
    "Each line is one replicate's 95% interval, in black if it misses the truth. "
    "Black should start at the dashed line. Titles give the coverage"
)


def zip_figure(
    selection: Selection, estimand: str, width: Width = None, titled_by: Sequence[str] = ()
) -> Figure:
    """A panel for each method in each scenario. A scenario's panels share their scale.

    `titled_by` are the settings that the titles give, if not just those that vary in this figure.
    """
    coverage = f"{estimand}_coverage"
    scenarios = [
        (title, drawn)
        for title, arms in panels_by(selection, titled_by or selection.varying_factors)
        if (drawn := [arm for arm in arms if arm.estimate(coverage).n])
    ]
    if not scenarios:
        raise CapgmError(
            f"A zip plot needs intervals and the true value, and no chosen fit has both for {estimand}."
        )
    sizes = {len(arms) for _, arms in scenarios}
    contents = [(title, arm, arms[0]) for title, arms in scenarios for arm in arms]
    across = sizes.pop() if len(sizes) == 1 and len(scenarios) > 1 and sizes != {1} else None
    sheet = Sheet(len(contents), width, across, height=1.6, narrowest=0.95)
    firsts: dict[Arm, Axes] = {}
    for ax, (title, arm, first) in zip(sheet.axes, contents, strict=True):
        if firsts.setdefault(first, ax) is not ax:
            ax.sharex(firsts[first])
        _draw(ax, arm, estimand, look(selection.study, arm.method)["color"])
        heading = f"{selection.marked_label(arm.method)}: {100 * arm.estimate(coverage).mean:.3g}%"
        xlabel = f"{selection.estimand_label(estimand)} − truth" if sheet.ends_column(ax) else ""
        sheet.dress(ax, [heading, title], xlabel, "Centile" if sheet.starts_row(ax) else "", grid="")
        ax.set(ylim=(0, 101), yticks=[5, 50, 95])
        ax.tick_params(labelleft=sheet.starts_row(ax))
        ax.xaxis.set_major_locator(ticker.MaxNLocator(3, steps=[1, 2, 5, 10]))
    sheet.notes(figure_notes(selection, _HOW_TO_READ))
    return sheet.figure


def _draw(ax: Axes, arm: Arm, estimand: str, colour: str) -> None:
    """A vector's panel has the intervals of all its elements."""
    parts = [estimand_parts(name, arm.fits) for name in arm.vectors.get(estimand, [estimand])]
    estimate, _, lower, upper, truth = np.concatenate(parts, axis=1)
    known = ~np.isnan([lower, upper, truth]).any(axis=0)
    error, lower, upper = (estimate - truth)[known], (lower - truth)[known], (upper - truth)[known]
    misses = (lower > 0) | (upper < 0)
    # The error over the interval's reach towards the truth: as |z|, but right for skewed ones too.
    with np.errstate(divide="ignore", invalid="ignore"):
        distance = np.nan_to_num(np.abs(error / np.where(error > 0, error - lower, upper - error)))
    # An open end is drawn beyond all that is finite.
    reach = 1.2 * np.abs(np.nan_to_num([error, lower, upper], posinf=0, neginf=0)).max(initial=0)
    lower, upper = np.clip([lower, upper], -reach, reach)
    order = np.lexsort((distance, misses))
    if len(order) > MOST_LINES:
        order = order[((np.arange(MOST_LINES) + 0.5) * len(order) / MOST_LINES).astype(int)]
    centiles = 100 * (np.arange(len(order)) + 0.5) / len(order)
    thickness = float(np.clip(75 / len(order), 0.3, 2))
    for missing, shade, alpha in [(False, colour, 0.55), (True, "black", 1)]:
        some = misses[order] == missing
        ax.hlines(
            centiles[some],
            lower[order][some],
            upper[order][some],
            color=shade,
            alpha=alpha,
            linewidth=thickness,
        )
    ax.axvline(0, color=style.INK, linewidth=0.6)
    ax.axhline(100 * NOMINAL, color=style.INK, linewidth=0.6, linestyle=(0, (3, 2)))
