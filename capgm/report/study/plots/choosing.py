"""Choose the kind of figure, and the setting along it, where the user has not."""

from typing import Any

from matplotlib.figure import Figure

from capgm.common.words import in_words
from capgm.errors import CapgmError
from capgm.report.study.caveats import blank_caveats
from capgm.report.study.lookup import Names, as_number, listed
from capgm.report.study.plots.lines import lines_figure
from capgm.report.study.plots.rows import rows_figure
from capgm.report.study.plots.sheet import Width
from capgm.report.study.plots.zips import zip_figure
from capgm.report.study.selection import Selection
from capgm.report.study.summary import StudySummary

KINDS = ("line", "distribution", "zip")


def study_figure(
    study: StudySummary,
    metrics: Names,
    x: str | None = None,
    kind: str | None = None,
    width: Width = None,
    log_x: bool | None = None,
    log_y: bool = False,
    **choices: Any,
) -> Figure:
    """The arguments are those of `StudyViews.plot`, and `choices` those of `Selection`."""
    if kind not in (None, *KINDS):
        raise CapgmError(f"There is no kind of figure {kind!r}. Use line, distribution or zip.")
    asked = study.main_metrics[:1] if metrics is None else listed(metrics, "metric")
    names_estimand = len(asked) == 1 and _is_estimand(study, asked[0]) and asked[0] not in study.metrics
    kind = kind or ("zip" if names_estimand and x is None else "line")
    if kind == "zip":
        estimand = _estimand(study, asked if metrics is not None else study.whole_estimands[:1])
        asked = [f"{estimand}_coverage"]
    elif names_estimand and kind == "distribution":
        asked = [f"{name}_estimate" for name in study.vectors.get(asked[0], asked)]
    if not study.main_metrics and not asked:
        raise CapgmError("There is nothing to draw: no fit has given a metric yet.")
    selection = Selection(study, asked, **choices)
    x = selection.setting_named(x) if x else None
    if not any(arm.estimate(metric).n for arm in selection.arms for metric in selection.metrics):
        raise CapgmError(f"There is nothing to draw. {' '.join(blank_caveats(selection))}")

    if kind == "zip":
        return zip_figure(selection, estimand, width)
    if kind == "line" and (x := x or usual_setting(selection)):
        return lines_figure(selection, x, width, log_x, log_y)
    return rows_figure(selection, kind == "distribution", width, log=bool(log_x or log_y))


def usual_setting(selection: Selection) -> str | None:
    """The numeric setting with the most values, the data's before a method's. Names make better panels."""
    factors = selection.study.factors
    for settings in (factors, [] if selection.varying_factors else selection.study.swept):
        levels = {name: {selection.value_of(arm, name) for arm in selection.arms} - {""} for name in settings}
        numeric = [
            name for name, values in levels.items() if len(values) > 1 and None not in map(as_number, values)
        ]
        if numeric:
            return max(numeric, key=lambda name: len(levels[name]))
    return None


def _is_estimand(study: StudySummary, name: str) -> bool:
    return name in study.estimands or name in study.vectors


def _estimand(study: StudySummary, asked: list[str]) -> str:
    """A zip plot is asked for by the estimand's name, or by that of any of its measures."""
    if len(asked) == 1:
        for name in (asked[0], study.estimand_of(asked[0])):
            if _is_estimand(study, name):
                return name
    raise CapgmError(
        f"A zip plot shows one estimand. The results have {in_words(study.whole_estimands) or 'none'}."
    )
