"""Heatmaps of the probability that two rows fall together."""

import numpy as np
from matplotlib.axes import Axes

from capgm.errors import CapgmError
from capgm.report.fit.fitted import LEVEL_NAMES, Model, evenly_spaced, require
from capgm.report.formats import style

SMALLEST_LABELLED_SHARE = 0.06


def plot_co_clustering(
    model: Model, ax: Axes | None = None, *, level: str = "cluster", max_rows: int = 300
) -> Axes:
    """The posterior probability that two rows are together.

    Rows are sorted by their label in the Dahl partition, which the ticks mark, and then by response.

    Parameters
    ----------
    model : estimator
        A fitted model.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new pyplot figure.
    level : {"cluster", "group", "distribution"}, default "cluster"
        Which partition. Only CAPGM and CAM have the last two.
    max_rows : int, default 300
        The maximum number of rows to show, evenly spaced in that order.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import numpy as np, capgm
    >>> X = np.repeat([[0], [1]], 20, axis=0)
    >>> y = np.random.default_rng(0).normal(10 * X[:, 0])
    >>> model = capgm.CAPGM(random_state=0).fit(X, y)
    >>> from capgm.report.figures import plot_co_clustering
    >>> ax = plot_co_clustering(model)
    """
    require(model, "plot_co_clustering")
    if level not in LEVEL_NAMES:
        raise CapgmError(f"level is {level!r}. Use 'cluster', 'group' or 'distribution'.")
    if level != "cluster":
        require(model, f"Co-clustering by {level}", ("capgm", "cam"))
    style.require_positive("max_rows", max_rows)
    labels = model.partition(level)
    within = model.training_data_[1] if level == "cluster" else model.group_labels_
    rows = evenly_spaced(np.lexsort((within, labels)), max_rows)
    probabilities = model.co_clustering(level, rows=rows)

    ax = style.axis_or_new(ax, 4.8, 4.2)
    image = ax.imshow(probabilities, cmap="Blues", vmin=0, vmax=1, interpolation="none")
    style.dress(ax, f"Same {level}", xlabel=f"Rows, by {level}")
    ax.spines[:].set(visible=True, color=style.RULE)
    names, starts, sizes = np.unique(labels[rows], return_index=True, return_counts=True)
    roomy = sizes >= SMALLEST_LABELLED_SHARE * len(rows)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_ticks((starts + (sizes - 1) / 2)[roomy], map(str, names[roomy]))
        axis.set_ticks(starts[1:] - 0.5, minor=True)
    ax.tick_params(which="major", length=0, pad=5)
    ax.tick_params(which="minor", length=5, color=style.MUTED)
    style.colour_bar(ax, image, "").set_ticks([0, 0.5, 1])
    return ax
