"""The comparison's charts: a section per metric, and in it a chart of the methods in each scenario.

MLflow's bar charts name neither their bars nor their axes. Its scatter charts do, but cannot filter runs.
So each summary has its method's name in a param that only its own scenario has, and that is a chart's axis.
"""

import html
import re
from collections.abc import Mapping, Sequence
from typing import Any

from capgm.study.tracking import layout

_MOST_CHARTS_OPEN = 32
_LONGEST_LINE = 10
_LETTERS_IN_A_CHART = 42  # of half the page's width
_GIVEN_MARK = "†"


def axis_param(scenario: Mapping[str, Any]) -> str:
    """Such as "method at effect 2 - n 250", which MLflow shows as the title of the axis."""
    place = " - ".join(f"{name} {value}" for name, value in scenario.items())
    return layout.safe_key(f"method at {place}" if place else "method compared")


def axis_label(method: str, is_given_truth: bool) -> str:
    """The margin below a chart has room for two lines, and the chart reads its labels as HTML."""
    label = method + _GIVEN_MARK * is_given_truth
    breaks = [found.end() for found in re.finditer(r"[-_ ,=](?=.)|.(?=\[)", label)]
    if len(label) <= _LONGEST_LINE or not breaks:
        return html.escape(label, quote=False)
    middle = min(breaks, key=lambda at: max(at, len(label) - at))
    return "<br>".join(html.escape(line, quote=False) for line in (label[:middle], label[middle:]))


def charts(metrics: Sequence[str], axes: Mapping[str, Sequence[str]], n_scenarios: int) -> dict[str, Any]:
    """That part of a view. `axes` has the labels of each `axis_param`, of which the first get charts."""
    shown = list(axes)[:n_scenarios]
    labels = [label for param in shown for label in axes[param]]
    longest = max((len(line) for label in labels for line in label.split("<br>")), default=0)
    letters = max((max(len(param), (longest + 1) * len(axes[param])) for param in shown), default=0)
    note = f" ({_GIVEN_MARK} was given part of the truth)" * any(_GIVEN_MARK in label for label in labels)
    note += f" in the first {len(shown)} of {len(axes):,} scenarios" * (len(axes) > len(shown))
    size = {"columns": 2 if letters <= _LETTERS_IN_A_CHART else 1, "cardHeight": 320}

    sections = [
        {"uuid": f"capgm-{metric}", "name": metric + note, "display": place * len(shown) < _MOST_CHARTS_OPEN}
        for place, metric in enumerate(metrics)
    ]
    cards: list[dict[str, Any]] = [
        {
            "uuid": f"capgm-{metric}-{place}",
            "type": "SCATTER",
            "xaxis": {"key": param, "type": "PARAM"},
            "yaxis": {"key": metric, "type": "METRIC"},
            "metricSectionId": f"capgm-{metric}",
        }
        for metric in metrics
        for place, param in enumerate(shown)
    ]
    progress = {
        "uuid": "capgm-fits_ok",
        "type": "LINE",
        "displayName": "Fits done",
        "metricKey": "fits_ok",
        "selectedMetricKeys": ["fits_ok", "fits_failed"],
        "xAxisKey": "time",
        "useGlobalXaxisKey": False,
        "metricSectionId": "capgm-progress",
    }
    sections.append({"uuid": "capgm-progress", "name": "Progress", "display": True})
    return {
        "compareRunCharts": [*cards, progress],
        "compareRunSections": [section | size for section in sections],
        "isAccordionReordered": True,  # or the sections that MLflow adds are sorted in among ours
        "runListHidden": True,  # it cuts names short, and takes room from the charts
    }
