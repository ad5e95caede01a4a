"""Which predictors the tree splits on."""

import numpy as np
from matplotlib.axes import Axes

from capgm.errors import CapgmError
from capgm.report.fit.fitted import Model, ranked_inclusion, require
from capgm.report.formats import style

MOST_PREDICTORS = 25


def plot_inclusion(model: Model, ax: Axes | None = None, *, top: int = MOST_PREDICTORS) -> Axes:
    """The posterior probability that the tree splits on each predictor.

    Parameters
    ----------
    model : CAPGM
        A fitted model.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new pyplot figure.
    top : int, default 25
        The maximum number of predictors to show, the most probable first.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import numpy as np, capgm
    >>> X = np.repeat([[0], [1]], 20, axis=0)
    >>> y = np.random.default_rng(0).normal(10 * X[:, 0])
    >>> model = capgm.CAPGM(random_state=0).fit(X, y)
    >>> from capgm.report.figures import plot_inclusion
    >>> ax = plot_inclusion(model)
    """
    require(model, "plot_inclusion", ("capgm",))
    style.require_positive("top", top)
    ranked = ranked_inclusion(model)
    if ranked.empty:
        raise CapgmError("plot_inclusion needs a model with predictors.")
    names, probabilities, priors = (list(part) for part in zip(*ranked[:top].itertuples(), strict=True))
    ax = style.axis_or_new(ax, 6.5, inclusion_height(model, top))
    shades = [style.colour(0) if probability >= 0.5 else style.PALE_BLUE for probability in probabilities]
    bars = ax.barh(range(len(names)), probabilities, 0.68, color=shades)
    rows = np.arange(len(names))
    ax.vlines(priors, rows + 0.2, rows + 0.48, color=style.INK, linewidth=1.2)
    ax.bar_label(bars, fmt="%.2f", padding=3, fontsize=style.FONT_SIZE - 1, color=style.MUTED)
    scope = f" (top {top} of {len(ranked)} predictors)" if len(ranked) > top else ""
    style.dress(ax, xlabel=f"Inclusion probability{scope}. A tick marks the prior.", grid="x")
    style.name_rows(ax, names)
    ax.set(xlim=(0, 1.12), xticks=[0, 0.25, 0.5, 0.75, 1])
    ax.spines["bottom"].set_bounds(0, 1)
    return ax


def inclusion_height(model: Model, top: int = MOST_PREDICTORS) -> float:
    return 0.7 + 0.24 * min(top, len(model.predictor_names_))
