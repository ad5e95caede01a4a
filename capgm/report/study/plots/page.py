"""The figures that only the study's page has. Each has a panel for each scenario."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from capgm.data.measures.catalogue import INCLUSION_PREFIX
from capgm.report.formats import style
from capgm.report.study.arms import Arm
from capgm.report.study.plots.panels import bars_of, panels_by, use_log_scale
from capgm.report.study.plots.sheet import Sheet, look
from capgm.report.study.selection import Selection
from capgm.report.study.tables.inclusion import arms_with_inclusion, ranked_predictors

WIDTH = 9.0
MOST_PREDICTORS = 12


def inclusion_figure(selection: Selection) -> Figure:
    study = selection.study
    with_inclusion = [
        arm for some in arms_with_inclusion(study).values() for arm in some if arm in selection.arms
    ]
    methods = list(dict.fromkeys(arm.method for arm in with_inclusion))
    columns = list(ranked_predictors(study, with_inclusion))[:MOST_PREDICTORS]
    names = [column.removeprefix(INCLUSION_PREFIX) for column in columns]
    panels = panels_by(selection, selection.varying_factors)
    sheet = Sheet(len(panels), WIDTH, margin=2, height=0.5 + len(columns) * (0.1 + 0.04 * len(methods)))
    thickness = 0.76 / len(methods)
    for ax, (title, arms) in zip(sheet.axes, panels, strict=True):
        for arm in filter(with_inclusion.__contains__, arms):
            means, errors, _ = np.transpose([arm.estimate(column) for column in columns])
            rows = np.arange(len(columns)) - 0.38 + thickness * (methods.index(arm.method) + 0.5)
            ax.barh(rows, means, thickness, color=look(study, arm.method)["color"])
            ax.hlines(rows, means - errors, means + errors, color=style.INK, linewidth=0.8)
        sheet.dress(ax, title, "Inclusion probability" if sheet.ends_column(ax) else "", "", grid="x")
        style.name_rows(ax, names if sheet.starts_row(ax) else [""] * len(names), 30)
        ax.set(xlim=(0, 1.03), xticks=[0, 0.5, 1])
    sheet.legend(
        [Patch(color=look(study, method)["color"]) for method in methods],
        list(map(selection.marked_label, methods)),
    )
    sheet.notes(selection.given_notes(methods))
    return sheet.figure


def time_figure(selection: Selection, metric: str) -> Figure:
    panels = panels_by(selection, selection.varying_factors)
    sheet = Sheet(len(panels), WIDTH, narrowest=1.9)
    timed = timed_arms(selection, metric)
    times = [arm.estimate("cpu_seconds").mean for arm in timed]
    handles: dict[str, Line2D] = {}
    for ax, (title, arms) in zip(sheet.axes, panels, strict=True):
        for arm in filter(timed.__contains__, arms):
            appearance = look(selection.study, arm.method, linestyle="", markersize=5.5)
            seconds, accuracy = arm.estimate("cpu_seconds").mean, arm.estimate(metric)
            ax.vlines(seconds, *bars_of(selection, metric, [arm])[0], color=appearance["color"], linewidth=1)
            (handles[arm.method],) = ax.plot(seconds, accuracy.mean, **appearance)
        ylabel = selection.measure(metric).title if sheet.starts_row(ax) else ""
        sheet.dress(ax, title, "CPU seconds per fit" if sheet.ends_column(ax) else "", ylabel, grid="both")
        ax.set_xlim(min(times) / 2, max(times) * 2)
        use_log_scale(ax, "x", times, "cpu_seconds")
        ax.ticklabel_format(axis="y", useOffset=False)
    methods = [method for method in selection.methods if method in handles]
    sheet.legend([handles[method] for method in methods], list(map(selection.marked_label, methods)))
    sheet.notes(selection.given_notes(methods))
    return sheet.figure


def timed_arms(selection: Selection, metric: str) -> list[Arm]:
    return [arm for arm in selection.arms if arm.estimate(metric).n and arm.estimate("cpu_seconds").mean > 0]
