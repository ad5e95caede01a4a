"""Survival curves against Kaplan-Meier's, and clusters' mean curves over their subjects' visits."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import FigureBase
from matplotlib.patches import Patch
from scipy import stats

from capgm.common.words import counted
from capgm.errors import CapgmError
from capgm.report.fit.fitted import Model, evenly_spaced, largest_labels, population, require, time_name
from capgm.report.formats import style

COLUMNS, MOST_PANELS = 3, 9
ROWS_PER_PANEL, SUBJECTS_PER_PANEL, GRID_POINTS = 200, 100, 60


def panels_height(n_panels: int) -> float:
    return 0.6 + 2.7 * math.ceil(min(n_panels, MOST_PANELS) / COLUMNS)


def plot_survival(
    model: Model, figure: FigureBase | None = None, *, response: str = "Response"
) -> FigureBase:
    """Each subgroup's mean survival curve, beside its Kaplan-Meier estimate with a 95% band.

    Without `event` that estimate is the share of the responses above each value, which suits costs.

    Parameters
    ----------
    model : estimator
        A fitted CAPGM, CAM or DP.
    figure : matplotlib figure or subfigure, optional
        Where to draw. The default is a new pyplot figure.
    response : str, default "Response"
        The label of the horizontal axis.

    Returns
    -------
    matplotlib.figure.FigureBase

    Examples
    --------
    >>> import numpy as np, capgm
    >>> X = np.repeat([[0], [1]], 20, axis=0)
    >>> y = np.random.default_rng(0).lognormal(3 * X[:, 0], 0.3)
    >>> model = capgm.CAPGM(n_burn=200, thin=1, random_state=0).fit(X, y.clip(0, 25), event=y < 25)
    >>> from capgm.report.figures import plot_survival
    >>> figure = plot_survival(model)
    """
    require(model, "plot_survival", ("capgm", "cam", "dp"))
    X, y, event = population(model), model.training_data_[1], model._posterior.observed.event
    is_seen, labels = np.ones(len(y), bool) if event is None else event, model.partition("subgroup")
    is_cost, rules = model.family_.lowest == 0, model.subgroups()["rule"]
    grid = np.linspace(min(y.min(), 0), y.max(), GRID_POINTS)
    if is_cost:
        grid = np.r_[0, np.geomspace(np.quantile(y[y > 0], 0.01), y.max(), GRID_POINTS)]
    figure, axes = _panels(figure, len(rules), response, "Chance of more" if event is None else "Survival")
    for label, (ax, rule) in enumerate(zip(axes, rules, strict=True)):
        rows = np.flatnonzero(labels == label)
        _draw_kaplan_meier(ax, y[rows], is_seen[rows], grid[0])
        curve = model.predict_survival(X.iloc[evenly_spaced(rows, ROWS_PER_PANEL)], grid).mean(axis=0)
        ax.plot(grid, curve, color=style.colour(0), linewidth=1.8)
        sizes = counted(len(rows), "row") + (
            "" if event is None else f", {counted(is_seen[rows].sum(), 'event')}"
        )
        _head(ax, f"Subgroup {label}", f"{style.plain(rule, 44, 3)}\n{sizes}")
        if is_cost:
            ax.set_xscale("symlog", linthresh=10 ** math.ceil(math.log10(grid[1])), linscale=0.5)
        ax.set(xlim=grid[[0, -1]], ylim=(0, 1.02))
    keys = [style.line_key(style.MUTED), Patch(color=style.PALE_GREY), style.line_key(style.colour(0))]
    style.legend_below(
        figure, keys, ["Observed" if event is None else "Kaplan-Meier", "Its 95% band", "Model"]
    )
    return figure


def plot_trajectories(
    model: Model, figure: FigureBase | None = None, *, response: str = "Response"
) -> FigureBase:
    """Each cluster's mean curve with its 95% band, over its subjects' lines. The nine largest are shown.

    With a `transform` the curve is the median.

    Parameters
    ----------
    model : estimator
        A CAPGM, CAM or DP that was fitted with `subject` and `time`.
    figure : matplotlib figure or subfigure, optional
        Where to draw. The default is a new pyplot figure.
    response : str, default "Response"
        The label of the vertical axis.

    Returns
    -------
    matplotlib.figure.FigureBase

    Examples
    --------
    >>> import numpy as np, pandas as pd, capgm
    >>> X = pd.DataFrame({"id": np.repeat(range(10), 4), "week": np.tile(range(4), 10)})
    >>> y = np.random.default_rng(0).normal(X["week"])
    >>> model = capgm.DP(subject="id", time="week", n_burn=200, thin=1, random_state=0).fit(X, y)
    >>> from capgm.report.figures import plot_trajectories
    >>> figure = plot_trajectories(model)
    """
    require(model, "plot_trajectories", ("capgm", "cam", "dp"))
    if not time_name(model):
        raise CapgmError("plot_trajectories needs a model that was fitted with subject and time.")
    observed, y, labels = model._posterior.observed, model.training_data_[1], model.labels_
    grid = np.union1d(np.linspace(observed.time.min(), observed.time.max(), GRID_POINTS), model.family_.knots)
    shown = largest_labels(labels[observed.first_rows], MOST_PANELS)
    curves = model._fitted.transform.back(model._posterior.cluster_curves(grid, shown))
    figure, axes = _panels(figure, len(shown), time_name(model), response)
    for ax, label, draws in zip(axes, shown, curves, strict=True):
        rows = observed.order[labels[observed.order] == label]
        subjects = np.split(rows, np.flatnonzero(np.diff(observed.subject[rows])) + 1)
        some = [subjects[place] for place in evenly_spaced(np.arange(len(subjects)), SUBJECTS_PER_PANEL)]
        lines = [np.column_stack([observed.time[own], y[own]]) for own in some]
        ax.add_collection(LineCollection(lines, colors=style.MUTED, linewidths=0.5, alpha=0.45))
        alone = [own[0] for own in some if len(own) == 1]
        ax.plot(observed.time[alone], y[alone], ".", color=style.MUTED, markersize=2.5, alpha=0.6)
        ax.fill_between(
            grid, *np.quantile(draws, [0.025, 0.975], axis=0), color=style.colour(0), alpha=0.3, lw=0
        )
        ax.plot(grid, draws.mean(axis=0), color=style.colour(0), linewidth=2)
        _head(ax, f"Cluster {label}", counted(len(subjects), "subject"))
        ax.set(xlim=grid[[0, -1]], ylim=np.array([y.min(), y.max()]) + np.ptp(y) * np.array([-0.03, 0.03]))
    keys = [style.line_key(style.MUTED), style.line_key(style.colour(0))]
    style.legend_below(figure, keys, ["Subjects", "The cluster's curve"])
    return figure


def _panels(figure: FigureBase | None, count: int, xlabel: str, ylabel: str) -> tuple[FigureBase, list[Axes]]:
    figure, columns = style.figure_or_new(figure, style.PAGE_WIDTH, panels_height(count)), min(COLUMNS, count)
    axes = list(style.panels(figure, count, columns))
    for place, ax in enumerate(axes):
        ax.set_xlabel(style.plain(xlabel, 36) if place >= count - columns else "")
        ax.set_ylabel("" if place % columns else style.plain(ylabel, 28))
    return figure, axes


def _head(ax: Axes, title: str, note: str) -> None:
    style.dress(ax, title, ax.get_xlabel(), ax.get_ylabel())
    style.subtitle(ax, note)


def _draw_kaplan_meier(ax: Axes, y: np.ndarray, is_seen: np.ndarray, start: float) -> None:
    """With Greenwood's band."""
    curve = stats.ecdf(stats.CensoredData.right_censored(y, ~is_seen)).sf
    times, survival = curve.quantiles, curve.probabilities
    at_risk = len(y) - np.searchsorted(np.sort(y), times)
    events = np.bincount(np.searchsorted(times, y[is_seen]), minlength=len(times))
    margin = (
        stats.norm.isf(0.025)
        * survival
        * np.sqrt(np.cumsum(events / at_risk / np.maximum(at_risk - events, 1)))
    )
    times, survival, margin = np.r_[start, times], np.r_[1, survival], np.r_[0, margin]
    ax.fill_between(
        times, survival - margin, survival + margin, step="post", color=style.PALE_GREY, linewidth=0
    )
    ax.step(times, survival, where="post", color=style.MUTED, linewidth=1)
