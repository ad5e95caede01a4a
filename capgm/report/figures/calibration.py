"""Whether prediction intervals have their nominal coverage."""

import numpy as np
from matplotlib import ticker
from matplotlib.figure import FigureBase
from scipy import stats

from capgm.report.fit.calibration import Calibration
from capgm.report.fit.fitted import Model, require
from capgm.report.formats import style

CALIBRATION_HEIGHT = 3.4


def plot_calibration(model: Model, figure: FigureBase | None = None) -> FigureBase:
    """The coverage of leave-one-out prediction intervals, and the errors against the predicted mean.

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
    >>> from capgm.report.figures import plot_calibration
    >>> figure = plot_calibration(model)
    """
    require(model, "plot_calibration")
    calibration = Calibration(model)
    figure = style.figure_or_new(figure, style.PAGE_WIDTH, CALIBRATION_HEIGHT)
    coverage, errors = figure.subplots(1, 2, width_ratios=[2, 3])

    levels, n_rows = np.linspace(0, 1, 101), len(calibration.y)
    low, high = (stats.binom.ppf(share, n_rows, levels) / n_rows for share in (0.025, 0.975))
    coverage.fill_between(levels, low, high, color=style.PALE_GREY, linewidth=0)
    coverage.plot(levels, [calibration.coverage(level) for level in levels], color=style.colour(0))
    style.dress(coverage, "Coverage", "Nominal coverage", "Observed coverage", grid="both")
    style.subtitle(coverage, "Grey: where 95% of calibrated fits lie")
    for axis in (coverage.xaxis, coverage.yaxis):
        axis.set_major_formatter(ticker.PercentFormatter(1))

    errors.axhspan(*stats.norm.ppf([0.025, 0.975]), color=style.FAINT, linewidth=0)
    errors.scatter(
        calibration.means, calibration.scores, 10, style.colour(0), alpha=0.6, linewidths=0, rasterized=True
    )
    style.dress(errors, "Errors", "Predicted mean", "Error, as a normal score")
    style.subtitle(errors, "The points should fill the grey band evenly, with 5% outside it")
    if model.transform_ == "log":
        errors.set_xscale("log")
    return figure
