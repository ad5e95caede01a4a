"""The additive terms of a fit with `adjust`."""

import math

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from capgm.report.fit.fitted import Model, evenly_spaced, ranked_terms, require, term_factor
from capgm.report.formats import style

MOST_TERMS = 60
COLUMNS = 3
_MOST_CATEGORIES = 12
_FEW_NUMBERS = 4
_RUG_ROWS = 200


def plot_terms(model: Model, figure: FigureBase | None = None, *, top: int = MOST_TERMS) -> FigureBase:
    """Each additive term with its 95% credible band, the largest first and all on one scale.

    Parameters
    ----------
    model : CAPGM, CAM or DP
        A model fitted with `adjust`.
    figure : matplotlib figure or subfigure, optional
        Where to draw. The default is a new pyplot figure.
    top : int, default 60
        The maximum number of terms to draw.

    Returns
    -------
    matplotlib.figure.FigureBase

    Examples
    --------
    >>> import numpy as np, capgm
    >>> X = np.repeat([[0], [1]], 20, axis=0)
    >>> y = np.random.default_rng(0).normal(10 * X[:, 0])
    >>> model = capgm.DP(adjust="all", n_burn=200, thin=1, random_state=0).fit(X, y)
    >>> from capgm.report.figures import plot_terms
    >>> figure = plot_terms(model)
    """
    require(model, "plot_terms", ("capgm", "cam", "dp"))
    style.require_positive("top", top)
    terms, X = ranked_terms(model)[:top], model.training_data_[0]
    figure = style.figure_or_new(figure, style.PAGE_WIDTH, terms_height(len(terms)))
    axes = style.panels(figure, len(terms), COLUMNS, sharey=True)
    factor = term_factor(model)
    meaning = f"Multiplies the {factor} by" if factor else "Added to the response"
    for place, (ax, (name, term)) in enumerate(zip(axes, terms, strict=True)):
        ax.axhline(1 if factor else 0, color=style.RULE, linewidth=0.8)
        if isinstance(X[name].dtype, pd.CategoricalDtype) or term["value"].count() <= _FEW_NUMBERS:
            _draw_levels(ax, term)
        else:
            _draw_curve(ax, term, X[name].dropna().to_numpy(float))
        style.dress(ax, style.plain(name, 34), ylabel="" if place % COLUMNS else meaning, grid="y")
    if factor:
        _show_factors(axes[0])
    return figure


def terms_height(n_terms: int) -> float:
    return 0.3 + 2.5 * math.ceil(min(n_terms, MOST_TERMS) / COLUMNS)


def _show_factors(ax: Axes) -> None:
    """A factor and its inverse are equally far from 1."""
    ax.set_yscale("log")
    low, high = ax.get_ylim()
    is_wide = high > 4 * low
    ax.yaxis.set_major_locator(
        ticker.LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)) if is_wide else ticker.MaxNLocator(5)
    )
    ax.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    ax.yaxis.set_minor_locator(ticker.NullLocator())


def _draw_curve(ax: Axes, term: pd.DataFrame, values: np.ndarray) -> None:
    known, missing = term[term["value"].notna()], term[term["value"].isna()]
    x = known["value"].to_numpy(float)
    ax.fill_between(x, known["lower"], known["upper"], color=style.PALE_BLUE, alpha=0.6, linewidth=0)
    ax.plot(x, known["mean"], color=style.colour(0), linewidth=1.5)
    rug = evenly_spaced(np.sort(values[(values >= x[0]) & (values <= x[-1])]), _RUG_ROWS)
    ax.plot(
        rug, np.full(len(rug), 0.02), "|", color=style.MUTED, alpha=0.4, transform=ax.get_xaxis_transform()
    )
    ax.xaxis.set_major_locator(ticker.MaxNLocator(5))
    if len(missing):
        beside = x[-1] + 0.1 * (x[-1] - x[0])
        _draw_points(ax, np.array([beside]), missing)
        look = {"ha": "center", "fontsize": style.FONT_SIZE - 1.5, "color": style.MUTED}
        ax.annotate("missing", (beside, missing["upper"].iloc[0]), (0, 3), textcoords="offset points", **look)  # type: ignore[arg-type]


def _draw_levels(ax: Axes, term: pd.DataFrame) -> None:
    if len(term) > _MOST_CATEGORIES:
        style.subtitle(ax, f"The {_MOST_CATEGORIES} largest effects of {len(term)}")
        term = term.loc[
            (term["mean"] - term["mean"].median()).abs().nlargest(_MOST_CATEGORIES).index.sort_values()
        ]
    _draw_points(ax, np.arange(len(term)), term)
    names = [
        "missing" if pd.isna(value) else style.plain(f"{value:g}" if isinstance(value, float) else value, 18)
        for value in term["value"]
    ]
    is_crowded = len(names) * max(map(len, names)) > 34
    ax.set_xticks(
        range(len(term)), names, rotation=35 if is_crowded else 0, ha="right" if is_crowded else "center"
    )
    ax.set_xlim(-0.6, len(term) - 0.4)


def _draw_points(ax: Axes, x: np.ndarray, term: pd.DataFrame) -> None:
    ax.vlines(x, term["lower"], term["upper"], color=style.PALE_BLUE, linewidth=3)
    ax.plot(x, term["mean"], "o", color=style.colour(0), markersize=4)
