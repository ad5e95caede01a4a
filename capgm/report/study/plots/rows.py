"""One row per method and one panel per scenario: the mean with its interval, alone or over the replicates."""

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from capgm.errors import CapgmError
from capgm.report.formats import style
from capgm.report.formats.layout import chunks
from capgm.report.study.arms import Arm
from capgm.report.study.plots.panels import (
    bars_of,
    draw_target,
    figure_notes,
    limit_shares,
    panels_by,
    share_scale,
    use_log_scale,
)
from capgm.report.study.plots.sheet import FONT_SIZE, Sheet, Width, characters_in, look
from capgm.report.study.selection import Selection

MOST_DOTS = 200
_LONGEST_LABEL = 24


def rows_figure(
    selection: Selection, with_replicates: bool, width: Width = None, log: bool = False
) -> Figure:
    for metric in selection.metrics if with_replicates else ():
        if metric not in selection.study.frame:
            estimand = selection.study.estimand_of(metric)
            estimand = selection.study.vectors.get(estimand, [estimand])[0]
            raise CapgmError(f"{metric} is not defined for a single replicate. Plot {estimand}_estimate.")
    methods = [
        method
        for method in selection.methods
        if any(
            arm.method == method and arm.estimate(metric).n
            for arm in selection.arms
            for metric in selection.metrics
        )
    ]
    labels = [style.plain(selection.marked_label(method), _LONGEST_LABEL, 2) for method in methods]
    longest = max(len(line) for label in labels for line in [*label.splitlines(), ""])
    row_height = 0.26 if any("\n" in label for label in labels) else 0.2
    panels = panels_by(selection, selection.varying_factors)
    contents = [(metric, *panel) for metric in selection.metrics for panel in panels]
    across = len(panels) if len(contents) > len(panels) > 1 else None
    if width is None and len(contents) * len(methods) > 40:
        width = "page"
    sheet = Sheet(
        len(contents),
        width,
        across,
        margin=longest / characters_in(1),
        height=0.5 + row_height * len(methods),
    )

    for ax, (metric, title, arms) in zip(sheet.axes, contents, strict=True):
        arms = [arm for arm in arms if arm.estimate(metric).n]
        for arm in arms:
            _draw(ax, selection, arm, metric, methods.index(arm.method), with_replicates)
        draw_target(ax.axvline, selection, metric, arms)
        is_named = sheet.ends_column(ax) or len(selection.metrics) > 1
        sheet.dress(ax, title, selection.measure(metric).title if is_named else "", "", grid="x")
        ax.set_yticks(
            range(len(methods)),
            labels if sheet.starts_row(ax) else [""] * len(methods),
            fontsize=FONT_SIZE - 0.5,
        )
        ax.set_ylim(len(methods) - 0.4, -0.6)
        ax.tick_params(axis="y", length=0)
        if log:
            values = [arm.values(metric) if with_replicates else [arm.estimate(metric).mean] for arm in arms]
            use_log_scale(ax, "x", [value for some in values for value in some], metric)
        else:
            ax.xaxis.set_major_locator(
                ticker.MaxNLocator(max(2, int(sheet.panel_width / 0.55)), steps=[1, 2, 5, 10])
            )
            ax.ticklabel_format(axis="x", useOffset=False)
    for metric, axes in zip(selection.metrics, chunks(sheet.axes, len(panels)), strict=True):
        limit_shares(axes, "x", selection, metric)
        share_scale(axes, "x")
    bars = "Dots: replicates. Bars: means with" if with_replicates else "Bars:"
    sheet.notes(figure_notes(selection, f"{bars} 95% Monte Carlo intervals"))
    return sheet.figure


def _draw(ax: Axes, selection: Selection, arm: Arm, metric: str, row: int, with_replicates: bool) -> None:
    figure, (bar,) = arm.estimate(metric), bars_of(selection, metric, [arm])
    label = style.plain(selection.marked_label(arm.method), 200)
    appearance = look(selection.study, arm.method, linestyle="", label=label)
    if not with_replicates:
        ax.hlines(row, *bar, color=appearance["color"], linewidth=1.1)
        ax.plot(figure.mean, row, **appearance)
        return
    values = arm.values(metric)
    values = values[np.isfinite(values)]
    if len(values) > MOST_DOTS:
        values = np.quantile(values, np.linspace(0, 1, MOST_DOTS), method="nearest")
    # Multiples of the golden ratio spread the dots evenly, with no randomness.
    jitter = ((0.5 + np.arange(len(values)) * 0.618034) % 1 - 0.5) * 0.55
    appearance |= {
        "marker": "o",
        "markersize": 2.4 if len(values) > 20 else 3.5,
        "alpha": 0.6,
        "markeredgewidth": 0,
    }
    ax.plot(values, row + jitter, **appearance)
    ax.vlines(figure.mean, row - 0.36, row + 0.36, color=style.INK, linewidth=1, zorder=3)
    ax.hlines(row, *bar, color=style.INK, linewidth=1, zorder=3)
