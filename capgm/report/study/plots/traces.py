"""Trace plots of a study's methods: for each, the quantities that mixed worst in one of its fits."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from capgm.report.figures.chains import COLUMNS, draw_trace
from capgm.report.formats import style
from capgm.report.formats.html import Picture, picture
from capgm.report.study.plots.page import WIDTH
from capgm.report.study.summary import StudySummary

# By a fit's key: its thinned chains by quantity, and their `step`, `rhat` and `ess`.
Traces = Mapping[str, tuple[Mapping[str, np.ndarray], Mapping[str, Any]]]
MOST_METHODS = 12


def trace_pictures(study: StudySummary, traces: Traces) -> list[Picture]:
    fits = study.frame[study.frame["fit"].isin(traces)].to_dict("records") if traces else []
    fits.sort(key=lambda fit: study.methods.index(fit["method"]))
    return [_picture(study, fit, *traces[fit["fit"]]) for fit in fits[:MOST_METHODS]]


def _picture(
    study: StudySummary, fit: Mapping[str, Any], traces: Mapping[str, np.ndarray], about: Mapping[str, Any]
) -> Picture:
    figure = style.new_figure(WIDTH, 2.1)
    panels = zip(style.panels(figure, len(traces), COLUMNS), traces.items(), strict=True)
    for (ax, (name, chains)), rhat, ess in zip(panels, about["rhat"], about["ess"], strict=True):
        draw_trace(ax, name, chains, about["step"] * np.arange(chains.shape[1]), rhat, ess)
    _lay_out(figure)
    where = ", ".join(filter(None, [study.describe(study.scenario_of(fit)), f"replicate {fit['replicate']}"]))
    return picture(figure, f"Trace plots of {fit['method']}", f"Fit {fit['fit']}: {where}.")


def _lay_out(figure: Figure) -> None:
    """Give each panel an equal share of the width. Automatic layout would double the time to draw it."""
    figure.set_layout_engine("none")
    share = WIDTH / len(figure.axes)
    for position, ax in enumerate(figure.axes):
        longest = max(map(len, ax.yaxis.get_major_formatter().format_ticks(list(ax.get_yticks()))))
        margin = min(0.15 + 0.075 * longest, share / 2)
        left, width = position * share + margin, share - margin - 0.15
        ax.set_position((left / WIDTH, 0.22, width / WIDTH, 0.58))
