"""Predictive densities against the data, and against another model's."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, SymLogNorm
from matplotlib.figure import FigureBase
from matplotlib.patches import Patch

from capgm.common.words import counted
from capgm.errors import CapgmError
from capgm.mcmc.families import Family
from capgm.report.fit.fitted import (
    METHOD_NAMES,
    Model,
    evenly_spaced,
    exposure_name,
    exposures,
    has_groups,
    is_censored,
    largest_labels,
    population,
    require,
)
from capgm.report.formats import style
from capgm.report.formats.layout import rounded

MOST_PANELS = 12
COLUMNS = 4
ROWS_PER_PANEL = 40
MOST_BARS = 40
GRID_POINTS = 150


def plot_predictive_densities(
    model: Model, figure: FigureBase | None = None, *, by: Any = None, response: str = "Response"
) -> FigureBase:
    """Each group's predictive density, averaged over its rows, over a histogram of its responses.

    The twelve largest groups are shown.

    Parameters
    ----------
    model : estimator
        A fitted model.
    figure : matplotlib figure or subfigure, optional
        Where to draw. The default is a new pyplot figure.
    by : array, optional
        A label for each training row. The default is the model's groups. The PSBPs have none, and use the
        quarters of the fitted mean.
    response : str, default "Response"
        The label of the horizontal axis.

    Returns
    -------
    matplotlib.figure.FigureBase

    Examples
    --------
    >>> import numpy as np, capgm
    >>> X = np.repeat([[0], [1]], 20, axis=0)
    >>> y = np.random.default_rng(0).normal(10 * X[:, 0])
    >>> model = capgm.CAPGM(random_state=0).fit(X, y)
    >>> from capgm.report.figures import plot_predictive_densities
    >>> figure = plot_predictive_densities(model)
    """
    require(model, "plot_predictive_densities")
    if is_censored(model) or model.family_.lowest == 0:
        raise CapgmError("A histogram cannot show censored times or a spike at zero. Use plot_survival.")
    X, y = population(model), model.training_data_[1]
    panels = density_panels(model, by)
    edges, grid = _bins_and_grid(y, model.family_)
    figure = style.figure_or_new(figure, style.PAGE_WIDTH, densities_height(len(panels)))
    columns = 3 if len(panels) in (5, 6, 9) else min(COLUMNS, len(panels))
    axes = style.panels(figure, len(panels), columns)
    word, sizes = "rate" if exposure_name(model) else "mean", exposures(model)
    for position, (ax, (title, rule, rows)) in enumerate(zip(axes, panels, strict=True)):
        density = model.predictive_density(X.iloc[evenly_spaced(rows, ROWS_PER_PANEL)], grid).mean(axis=0)
        heights = np.histogram(y[rows], edges)[0] / (len(rows) * np.diff(edges))
        ax.stairs(heights, edges, fill=True, color=style.PALE_GREY)
        marker = "o" if model.family_.counts and len(grid) <= MOST_BARS else ""
        ax.plot(grid, density, color=style.colour(0), linewidth=1.5, marker=marker, markersize=2.5)
        note = style.plain(rule, 132 // columns, 4)
        if "…" in note and "…" not in rule:
            note = ""  # a rule that has lost its middle would mislead
        typical = f"{word} {rounded(y[rows].sum() / sizes[rows].sum())}"
        note = f"{note}\n" * bool(note) + f"{counted(len(rows), 'row')}, {typical}"
        heading = style.plain(title, 100 // columns)
        xlabel = style.plain(response, 110 // columns) if position >= len(panels) - columns else ""
        ylabel = "Probability" if model.family_.counts else "Density"
        style.dress(ax, heading, xlabel, ylabel if position % columns == 0 else "")
        style.subtitle(ax, note)
        ax.set_xlim(edges[0], edges[-1])
        ax.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        ax.xaxis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10], integer=model.family_.counts))
    keys = [Patch(color=style.PALE_GREY), style.line_key(style.colour(0))]
    style.legend_below(figure, keys, ["Observed", "Posterior predictive"])
    return figure


def densities_height(n_panels: int) -> float:
    return 0.6 + 2.35 * math.ceil(n_panels / (3 if n_panels in (5, 6, 9) else COLUMNS))


def density_panels(model: Model, by: Any = None) -> list[tuple[str, str, np.ndarray]]:
    """Each panel's title, rule and row positions."""
    X, y = model.training_data_
    if by is not None:
        if np.shape(by) != y.shape:
            raise CapgmError(f"`by` needs one label for each of the {len(y):,} training rows.")
        labels, values = pd.factorize(pd.Series(by), sort=True, use_na_sentinel=False)
        names = [(str(value), "") for value in values]
    elif has_groups(model):
        labels = model.group_labels_
        names = [(f"Group {group}", name) for group, name in enumerate(model.group_names_)]
    elif model.method == "dp":
        labels, names = np.zeros(len(y), int), [("All rows", "")]
    else:
        means = model.predictive_scores(X, y).mean
        labels = np.searchsorted(np.quantile(means, [0.25, 0.5, 0.75]), means)
        names = [(f"{rank} quarter", "by fitted mean") for rank in ("Lowest", "Second", "Third", "Highest")]
    return [(*names[label], np.flatnonzero(labels == label)) for label in largest_labels(labels, MOST_PANELS)]


def _bins_and_grid(y: np.ndarray, family: Family) -> tuple[np.ndarray, np.ndarray]:
    """Both leave out the far tails, which would squeeze the rest into one bar."""
    if family.counts:
        highest = 1 if family.binary else max(5, math.ceil(np.quantile(y, 0.98)))
        width = math.ceil((highest + 1) / MOST_BARS)
        grid = np.unique(np.linspace(0, highest, GRID_POINTS).round())
        return np.arange(-0.5, highest + width, width), grid
    low, high = np.quantile(y, [0.002, 0.998])
    margin = 0.08 * (high - low) or float(np.std(y))
    low, high = low - margin, high + margin
    return np.linspace(low, high, MOST_BARS + 1), np.linspace(low, high, GRID_POINTS)


def plot_log_density_comparison(
    model: Model,
    other: Model,
    X: Any,
    y: Any,
    ax: Axes | None = None,
    *,
    X_other: Any = None,
    names: tuple[str, str] | None = None,
) -> Axes:
    """Each row's log predictive density under two models, coloured by the response.

    Parameters
    ----------
    model, other : estimator
        Fitted models. Points above the diagonal favour `model`.
    X, y
        The rows to score, ideally held out from both fits.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new pyplot figure.
    X_other : data frame or array, optional
        The rows' predictors for `other`, if it takes other columns, as CAM does.
    names : pair of str, optional
        Labels for the two models.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import numpy as np, capgm
    >>> X = np.repeat([[0], [1]], 20, axis=0)
    >>> y = np.random.default_rng(0).normal(10 * X[:, 0])
    >>> model = capgm.CAPGM(random_state=0).fit(X, y)
    >>> from capgm.report.figures import plot_log_density_comparison
    >>> ax = plot_log_density_comparison(model, capgm.DP(random_state=0).fit(X, y), X, y)
    """
    for each in (model, other):
        require(each, "plot_log_density_comparison")
        if is_censored(each):
            raise CapgmError("This plot does not support censored times. Use log_predictive_density.")
    name, other_name = (
        style.plain(text, 26) for text in names or [METHOD_NAMES[m.method] for m in (model, other)]
    )
    ours = model.log_predictive_density(X, y)
    theirs = other.log_predictive_density(X if X_other is None else X_other, y)
    values = np.asarray(y, float).ravel()

    ax = style.axis_or_new(ax, 5.6, 4.8)
    scale = SymLogNorm(1) if model.family_.counts else Normalize()
    points = ax.scatter(theirs, ours, 12, values, norm=scale, alpha=0.75, linewidths=0, rasterized=True)
    limits = min(ax.get_xlim()[0], ax.get_ylim()[0]), max(ax.get_xlim()[1], ax.get_ylim()[1])
    ax.plot(limits, limits, color=style.MUTED, linewidth=0.8, zorder=0.9)
    ax.set(xlim=limits, ylim=limits)
    title = f"{name} against {other_name}"
    style.dress(ax, title, f"Log density under {other_name}", f"Log density under {name}", grid="both")
    ahead = f"higher for {np.mean(ours > theirs):.0%} of {counted(len(ours), 'row')}"
    style.subtitle(ax, f"LPDS {ours.sum():,.1f} against {theirs.sum():,.1f}; {ahead}")
    bar = style.colour_bar(ax, points, style.plain(getattr(y, "name", None) or "Response", 40))
    if model.family_.counts:
        bar.ax.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))
    return ax
