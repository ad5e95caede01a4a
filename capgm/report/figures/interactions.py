"""The interactions of a fit with `interactions="auto"`."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.colors import CenteredNorm
from matplotlib.figure import FigureBase

from capgm.errors import CapgmError
from capgm.report.fit.fitted import Model, evenly_spaced, require, term_factor
from capgm.report.fit.interactions import MOST_PAIRS, clear_pairs
from capgm.report.formats import style

COLUMNS = 3
_FEW_NUMBERS, _MOST_LEVELS, _DOTS = 8, 12, 300


def plot_interactions(model: Model, figure: FigureBase | None = None, *, top: int = MOST_PAIRS) -> FigureBase:
    """The strongest interactions of two predictors as heat maps on one scale, with training rows as dots.

    Parameters
    ----------
    model : CAPGM, CAM or DP
        A model fitted with `interactions="auto"`.
    figure : matplotlib figure or subfigure, optional
        Where to draw. The default is a new pyplot figure.
    top : int, default 6
        The maximum number of pairs to draw. A pair whose 95% intervals all contain zero is left out.

    Returns
    -------
    matplotlib.figure.FigureBase

    Examples
    --------
    >>> import numpy as np, pandas as pd, capgm
    >>> rng = np.random.default_rng(0)
    >>> X = pd.DataFrame(rng.normal(size=(80, 3)), columns=["dose", "age", "height"])
    >>> y = rng.normal(X["dose"] * X["age"], 0.3)
    >>> model = capgm.DP(adjust="all", interactions="auto", n_burn=200, thin=1, random_state=0).fit(X, y)
    >>> from capgm.report.figures import plot_interactions
    >>> figure = plot_interactions(model)
    """
    require(model, "plot_interactions", ("capgm", "cam", "dp"))
    style.require_positive("top", top)
    if not (pairs := clear_pairs(model, top)):
        raise CapgmError(
            'This fit has no clear interaction to draw. Only interactions="auto" looks for them.'
        )
    figure = style.figure_or_new(figure, *interactions_size(len(pairs)))
    axes, X = style.panels(figure, len(pairs), COLUMNS), model.training_data_[0]
    norm = CenteredNorm(halfrange=max(pair["mean"].abs().max() for pair in pairs))
    rows = X.iloc[evenly_spaced(np.arange(len(X)), _DOTS)]
    for ax, pair in zip(axes, pairs, strict=True):
        _draw_pair(ax, pair, rows, norm)
    last = axes[min(len(axes), COLUMNS) - 1]
    scale = f"log {factor}" if (factor := term_factor(model)) else "response"
    style.colour_bar(last, last.collections[0], f"Added to the {scale}")
    return figure


def interactions_size(n_pairs: int) -> tuple[float, float]:
    return 1 + 3 * min(n_pairs, COLUMNS), 0.2 + 2.9 * math.ceil(n_pairs / COLUMNS)


def _draw_pair(ax: Axes, pair: pd.DataFrame, rows: pd.DataFrame, norm: CenteredNorm) -> None:
    first, second, size = pair[["first", "second", "sd"]].iloc[0]
    x, x_dots = _positions(ax.xaxis, pair["first_value"].unique(), rows[first])
    y, y_dots = _positions(ax.yaxis, pair["second_value"].unique(), rows[second])
    means = pair["mean"].to_numpy(float).reshape(len(x), len(y)).T
    ax.pcolormesh(x, y, means, norm=norm, cmap="RdBu_r", shading="nearest", rasterized=True)
    ax.plot(x_dots, y_dots, ".", color=style.INK, alpha=0.35, markersize=2, scalex=False, scaley=False)
    style.dress(ax, xlabel=style.plain(first, 34), ylabel=style.plain(second, 34))
    style.subtitle(ax, f"Standard deviation {size:.3g}")


def _positions(axis: Axis, values: np.ndarray, observed: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Of the grid's values and of the rows. Levels are named on the axis, and their rows are spread out."""
    if not isinstance(observed.dtype, pd.CategoricalDtype) and len(values) > _FEW_NUMBERS:
        return values.astype(float), observed.to_numpy(float)
    is_across = isinstance(axis, XAxis)
    named = evenly_spaced(np.arange(len(values)), _MOST_LEVELS)
    names = [style.plain(f"{value:g}" if isinstance(value, float) else value, 14) for value in values[named]]
    is_crowded = is_across and len(names) * max(map(len, names)) > 30
    look: dict[str, Any] = {"rotation": 35, "ha": "right"} if is_crowded else {}
    axis.set_ticks(named, names, **look)
    places = observed.astype(object).map({value: place for place, value in enumerate(values)}).to_numpy(float)
    jitter = np.random.default_rng(int(is_across)).uniform(-0.3, 0.3, len(places))
    return np.arange(len(values)), places + jitter
