"""Metrics against a swept setting: one line per method, with Monte Carlo intervals, in panels."""

from collections.abc import Sequence

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation

from capgm.errors import CapgmError
from capgm.report.formats import style
from capgm.report.formats.layout import chunks
from capgm.report.study.arms import Arm
from capgm.report.study.lookup import as_number
from capgm.report.study.plots.panels import (
    bars_of,
    draw_target,
    figure_notes,
    limit_shares,
    panels_by,
    share_scale,
    use_log_scale,
)
from capgm.report.study.plots.sheet import Sheet, Width, characters_in, look
from capgm.report.study.selection import Selection
from capgm.report.study.summary import natural_order

_MOST_TICKS = 8


def lines_figure(
    selection: Selection, x: str, width: Width = None, log_x: bool | None = None, log_y: bool = False
) -> Figure:
    """`x` is the column of a swept setting. With several metrics, each has its own row of panels."""
    axis = _Axis(selection, x, log_x)
    panels = panels_by(selection, [name for name in selection.varying_factors if name != x])
    series = _series(selection, x)
    has_many = len(selection.metrics) > 1
    sheet = Sheet(
        len(panels) * len(selection.metrics), width, len(panels) if has_many and len(panels) > 1 else None
    )
    contents = [(metric, *panel) for metric in selection.metrics for panel in panels]
    handles: dict[str, Line2D] = {}
    for ax, (metric, title, arms) in zip(sheet.axes, contents, strict=True):
        for position, (label, methods) in enumerate(series.items()):
            drawn = [arm for arm in arms if arm.method in methods and np.isfinite(arm.estimate(metric).mean)]
            if drawn:
                shift = (position - (len(series) - 1) / 2) * axis.dodge(sheet.panel_width, len(series))
                handles.setdefault(label, _draw(ax, axis, drawn, metric, label, methods[0], shift))
        draw_target(ax.axhline, selection, metric, arms)
        is_named = sheet.starts_row(ax) or (has_many and len(panels) != sheet.columns)
        xlabel = selection.setting_label(x) if sheet.ends_column(ax) else ""
        sheet.dress(ax, title, xlabel, selection.measure(metric).title if is_named else "", grid="y")
        axis.label(ax, sheet.panel_width)
        if log_y:
            use_log_scale(ax, "y", [arm.estimate(metric).mean for arm in arms], metric)
        else:
            ax.yaxis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
            ax.ticklabel_format(axis="y", useOffset=False)
    for metric, axes in zip(selection.metrics, chunks(sheet.axes, len(panels)), strict=True):
        limit_shares(axes, "y", selection, metric)
        share_scale(axes, "y")
    labels = [label for label in series if label in handles]
    sheet.legend([handles[label] for label in labels], labels)
    sheet.notes(figure_notes(selection, "Bars: 95% Monte Carlo intervals", x))
    return sheet.figure


def _series(selection: Selection, x: str) -> dict[str, list[str]]:
    """Each line's methods. The variants of a swept method make one line along that setting."""
    lines: dict[tuple, list[str]] = {}
    for method in selection.study.methods:
        settings = selection.study.settings[method]
        others = [item for item in settings.items() if item[0] != x]
        line = (method.partition("[")[0], *others) if x in settings else (method, None)
        lines.setdefault(line, []).append(method)
    line_of = {method: methods for methods in lines.values() for method in methods}
    series: dict[str, list[str]] = {}
    for method in selection.methods:
        label = selection.marked_label(method, x)
        if series.setdefault(label, line_of[method]) is not line_of[method]:
            raise CapgmError(f"Two lines would both be called {label!r}. Give them different labels.")
    return series


class _Axis:
    """Where a setting's values lie: at their numbers, or evenly if they are names."""

    def __init__(self, selection: Selection, setting: str, log: bool | None) -> None:
        self.selection, self.setting = selection, setting
        values = [
            value
            for value in dict.fromkeys(selection.value_of(arm, setting) for arm in selection.arms)
            if value
        ]
        if not values:
            raise CapgmError(f"None of the chosen methods and scenarios has the setting {setting}.")
        numbers = {value: number for value in values if (number := as_number(value)) is not None}
        self.is_numeric = len(numbers) == len(values)
        if setting not in selection.study.factors:
            values.sort(key=natural_order)
        self.places = (
            numbers if self.is_numeric else {value: float(place) for place, value in enumerate(values)}
        )
        ordered = np.sort(list(self.places.values()))
        if log and not (self.is_numeric and ordered[0] > 0):
            raise CapgmError(f"A logarithmic axis needs positive numbers, and {setting} has other values.")
        self.is_log = self.is_numeric and _is_geometric(ordered) if log is None else log

    def dodge(self, panel_width: float, n_lines: int) -> float:
        """The inches between neighbouring methods, so that their bars do not hide each other."""
        room = (panel_width - 0.4) / len(self.places) / n_lines
        return min(0.022, 0.25 * room) if self.is_numeric else min(0.09, 0.7 * room)

    def label(self, ax: Axes, panel_width: float) -> None:
        places = list(self.places.values())
        labels = [self.selection.value_label(self.setting, value) for value in self.places]
        if self.is_log:
            ax.set_xscale("log")
            ax.xaxis.set_minor_locator(ticker.NullLocator())
        scaled = np.sort(np.log(places) if self.is_log else places)
        span = scaled[-1] - scaled[0]
        pad = 0.09 * span if self.is_numeric and span else 0.5
        ends = (scaled[0] - pad, scaled[-1] + pad)
        ax.set_xlim(*(np.exp(ends) if self.is_log else ends))
        nearest = np.diff(scaled).min() / (span + 2 * pad) if span else 1
        room = int(nearest * characters_in(panel_width - 0.25))
        longest = max(map(len, labels))
        if longest < room and (len(places) <= _MOST_TICKS or not self.is_numeric):
            ax.set_xticks(places, [style.plain(label) for label in labels])
        elif not self.is_numeric:
            ax.set_xticks(
                places,
                [style.plain(label, 24) for label in labels],
                rotation=40,
                ha="right",
                rotation_mode="anchor",
            )
        elif self.is_log:
            ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 3) if span < 3.5 else (1,), numticks=4))
            ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        else:
            ax.xaxis.set_major_locator(ticker.MaxNLocator(4))


def _is_geometric(values: np.ndarray) -> bool:
    """Whether values such as 0.1, 1, 10 lie more evenly on a logarithmic axis."""
    if len(values) < 3 or values[0] <= 0 or values[-1] < 8 * values[0]:
        return False
    linear, logarithmic = np.diff(values), np.diff(np.log(values))
    return logarithmic.std() / logarithmic.mean() < linear.std() / linear.mean()


def _draw(
    ax: Axes, axis: _Axis, arms: Sequence[Arm], metric: str, label: str, method: str, shift: float
) -> Line2D:
    appearance = look(axis.selection.study, method, label=style.plain(label, 200))
    placed = {
        axis.places[value]: arm for arm in arms if (value := axis.selection.value_of(arm, axis.setting))
    }
    if not placed:  # the setting is not this method's, so it is the same throughout
        figure = arms[0].estimate(metric)
        if figure.n > 1:
            low, high = bars_of(axis.selection, metric, arms)[0]
            ax.axhspan(low, high, color=appearance["color"], alpha=0.15, linewidth=0)
        appearance["marker"] = ""
        return ax.axhline(figure.mean, **appearance)
    places = sorted(placed)
    figures = [placed[place].estimate(metric) for place in places]
    bars = ax.vlines(
        places,
        *bars_of(axis.selection, metric, [placed[place] for place in places]).T,
        color=appearance["color"],
        linewidth=0.9,
    )
    if not axis.is_numeric:
        appearance["linestyle"] = ""
    (line,) = ax.plot(places, [figure.mean for figure in figures], **appearance)
    # The shift is on the paper and not in the data, which stay exact for whoever takes the figure further.
    shifted = ax.transData + ScaledTranslation(shift, 0, ax.figure.dpi_scale_trans)
    for artist in (line, bars):
        artist.set_transform(shifted)
    return line
