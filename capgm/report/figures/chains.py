"""Traces of the quantities that convergence is judged on."""

import math

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from capgm.report.fit.fitted import Model, evenly_spaced, require
from capgm.report.formats import style

MOST_TRACES = 12
MOST_DRAWS = 1000
COLUMNS = 3


def plot_traces(model: Model, figure: FigureBase | None = None) -> FigureBase:
    """Trace plots, with a colour for each chain, of up to twelve quantities with the highest R-hat.

    Parameters
    ----------
    model : estimator
        A fitted model.
    figure : matplotlib figure or subfigure, optional
        Where to draw. The default is a new pyplot figure.

    Returns
    -------
    matplotlib.figure.FigureBase

    Examples
    --------
    >>> import numpy as np, capgm
    >>> X = np.repeat([[0], [1]], 20, axis=0)
    >>> y = np.random.default_rng(0).normal(10 * X[:, 0])
    >>> model = capgm.CAPGM(random_state=0).fit(X, y)
    >>> from capgm.report.figures import plot_traces
    >>> figure = plot_traces(model)
    """
    require(model, "plot_traces")
    names = _shown(model)
    figure = style.figure_or_new(figure, style.PAGE_WIDTH, traces_height(model))
    axes = style.panels(figure, len(names), COLUMNS)
    for position, (ax, name) in enumerate(zip(axes, names, strict=True)):
        chains = model.traces_[name]
        draws = evenly_spaced(np.arange(chains.shape[1]), MOST_DRAWS)
        rhat, ess = model.diagnostics_.rhat.get(name, math.nan), model.diagnostics_.ess.get(name, math.nan)
        draw_trace(ax, name, chains[:, draws], draws, rhat, ess, is_lowest=position >= len(names) - COLUMNS)
    handles = [style.line_key(style.colour(index)) for index in range(len(chains))]
    style.legend_below(figure, handles, [f"Chain {index + 1}" for index in range(len(chains))])
    return figure


def draw_trace(
    ax: Axes,
    name: str,
    chains: np.ndarray,
    draws: np.ndarray,
    rhat: float,
    ess: float,
    is_lowest: bool = True,
) -> None:
    """`chains` holds the values at the positions `draws`."""
    for index, chain in enumerate(chains):
        ax.plot(draws, chain, color=style.colour(index), linewidth=0.6, alpha=0.75, rasterized=True)
    style.dress(ax, style.plain(name, 34), xlabel="Draw" if is_lowest else "")
    style.subtitle(ax, "Constant" if np.ptp(chains) == 0 else f"R-hat {rhat:.3f}, ESS {ess:,.0f}")
    whole = bool(np.all(chains == np.round(chains)))
    ax.yaxis.set_major_locator(ticker.MaxNLocator(4, integer=whole, min_n_ticks=1))
    ax.ticklabel_format(axis="y", useOffset=False, style="plain")
    ax.margins(x=0)


def traces_height(model: Model) -> float:
    return 0.5 + 1.75 * math.ceil(len(_shown(model)) / COLUMNS)


def _shown(model: Model) -> list[str]:
    rhat = model.diagnostics_.rhat
    worst = sorted(model.traces_, key=lambda name: -np.nan_to_num(rhat.get(name, 0.0)))[:MOST_TRACES]
    return [name for name in model.traces_ if name in worst]
