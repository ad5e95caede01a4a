"""The study page's figures. Each has a panel for each scenario, and a method keeps its colour throughout."""

from collections.abc import Sequence

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from capgm.report.formats import style
from capgm.report.study.arms import Arm
from capgm.report.study.measures import INCLUSION_PREFIX, measure_named
from capgm.report.study.summary import StudySummary
from capgm.report.study.tables.inclusion import arms_with_inclusion, ranked_predictors

MOST_SCENARIOS = 24
MOST_POINTS = 200
MOST_PREDICTORS = 12


def replicates_figure(study: StudySummary, metric: str) -> Figure:
    arms = [arm for arm in study.arms if arm.estimate(metric).n]
    methods = _methods_of(study, arms)
    figure, panels = _scenario_panels(study, arms, 0.85 + 0.27 * len(methods), sharey=True)
    for ax, title, shown in panels:
        for arm in shown:
            row = methods.index(arm.method)
            values = arm.values(metric)
            values = values[np.isfinite(values)]
            if len(values) > MOST_POINTS:
                values = np.quantile(values, np.linspace(0, 1, MOST_POINTS), method="nearest")
            # Multiples of the golden ratio spread the points evenly, with no randomness.
            jitter = ((0.5 + np.arange(len(values)) * 0.618034) % 1 - 0.5) * 0.5
            shade = style.colour(study.methods.index(arm.method))
            ax.plot(
                values,
                row + jitter,
                "o",
                color=shade,
                markersize=3.5 if len(values) > 20 else 5,
                alpha=0.6,
                markeredgewidth=0,
            )
            ax.vlines(
                arm.estimate(metric).mean, row - 0.36, row + 0.36, color=style.INK, linewidth=1.3, zorder=3
            )
        style.dress(ax, title, xlabel=style.plain(measure_named(metric).title, 30), grid="x")
        style.name_rows(ax, methods)
        ax.xaxis.set_major_locator(ticker.MaxNLocator(3 if len(panels) > 2 else 6))
        ax.ticklabel_format(axis="x", useOffset=False)
    return figure


def inclusion_figure(study: StudySummary) -> Figure:
    arms = [arm for some in arms_with_inclusion(study).values() for arm in some]
    methods = _methods_of(study, arms)
    columns = list(ranked_predictors(study, arms))[:MOST_PREDICTORS]
    height = 1.0 + len(columns) * (0.14 + 0.05 * len(methods))
    figure, panels = _scenario_panels(study, arms, height, sharey=True)
    thickness = 0.76 / len(methods)
    for ax, title, shown in panels:
        for arm in shown:
            means, errors, _ = np.transpose([arm.estimate(column) for column in columns])
            rows = np.arange(len(columns)) - 0.38 + thickness * (methods.index(arm.method) + 0.5)
            ax.barh(rows, means, thickness, color=style.colour(study.methods.index(arm.method)))
            ax.hlines(rows, means - errors, means + errors, color=style.INK, linewidth=0.8)
        style.dress(ax, title, xlabel="Inclusion probability", grid="x")
        style.name_rows(ax, [column.removeprefix(INCLUSION_PREFIX) for column in columns])
        ax.set(xlim=(0, 1.03), xticks=[0, 0.5, 1])
    _method_legend(figure, study, methods, marker="s")
    return figure


def time_figure(study: StudySummary, metric: str) -> Figure:
    arms = timed_arms(study, metric)
    figure, panels = _scenario_panels(study, arms, 2.9)
    for ax, title, shown in panels:
        for arm in shown:
            index, accuracy = study.methods.index(arm.method), arm.estimate(metric)
            seconds = arm.estimate("seconds").mean
            ax.vlines(seconds, *accuracy.interval, color=style.colour(index), linewidth=1)
            ax.plot(
                seconds,
                accuracy.mean,
                _marker(index),
                color=style.colour(index),
                markeredgecolor="white",
                ms=7.5,
            )
        times = [arm.estimate("seconds").mean for arm in arms]
        ax.set(xscale="log", xlim=(min(times) / 2, max(times) * 2))
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 3) if max(times) < 30 * min(times) else (1,)))
        ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())
        ax.ticklabel_format(axis="y", useOffset=False)
        ylabel = style.plain(measure_named(metric).title, 30) if ax.get_subplotspec().is_first_col() else ""  # type: ignore[union-attr]
        style.dress(ax, title, xlabel="Seconds a fit", ylabel=ylabel, grid="both")
    _method_legend(figure, study, _methods_of(study, arms))
    return figure


def timed_arms(study: StudySummary, metric: str) -> list[Arm]:
    return [arm for arm in study.arms if arm.estimate(metric).n and arm.estimate("seconds").mean > 0]


def _marker(index: int) -> str:
    return style.MARKERS[index % len(style.MARKERS)]


def _methods_of(study: StudySummary, arms: Sequence[Arm]) -> list[str]:
    return sorted({arm.method for arm in arms}, key=study.methods.index)


def _scenario_panels(
    study: StudySummary, arms: Sequence[Arm], height: float, sharey: bool = False
) -> tuple[Figure, list[tuple[Axes, str, list[Arm]]]]:
    scenarios = sorted({arm.scenario for arm in arms}, key=study.scenarios.index)[:MOST_SCENARIOS]
    columns = 3 if len(scenarios) in (5, 6, 9) else min(4, len(scenarios))
    figure = style.new_figure(style.PAGE_WIDTH, height * -(-len(scenarios) // columns))
    axes = style.panels(figure, len(scenarios), columns, sharey=sharey)
    return figure, [
        (
            ax,
            style.plain(study.describe(scenario), 84 // columns, 3),
            [arm for arm in arms if arm.scenario == scenario],
        )
        for ax, scenario in zip(axes, scenarios, strict=True)
    ]


def _method_legend(
    figure: Figure, study: StudySummary, methods: list[str], marker: str | None = None
) -> None:
    handles = [
        Line2D([], [], linestyle="", marker=marker or _marker(index), color=style.colour(index))
        for index in map(study.methods.index, methods)
    ]
    figure.set_figheight(figure.get_figheight() + 0.22 * -(-len(methods) // 4))
    style.legend_below(figure, handles, methods)
