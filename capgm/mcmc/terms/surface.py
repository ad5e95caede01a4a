"""The interactions' piece: one smooth surface in several predictors, made of Gaussian bumps.

Like any piece it is data, which saved models hold, so what this file does with the numbers may not change.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

Axis = Mapping[str, Any]  # a predictor, and the `places` that its `values` take
SURFACE = "surface"  # the piece's form
_KNOTS = 33
_MOST_CATEGORIES = 12  # the others share one place


def new_axis(predictor: int, known: np.ndarray, is_category: bool) -> Axis:
    """Places (values, coordinates) that have a mean of 0 and a total variance of 1.

    A number's place lies between its value and its rank, since a skewed predictor mostly acts through its
    logarithm. Categories are equally far apart.
    """
    if is_category:
        values, codes, counts = np.unique(known, return_inverse=True, return_counts=True)
        commonest = np.argsort(-counts, kind="stable")[:_MOST_CATEGORIES]
        places = 1.0 * (np.arange(len(values))[:, None] == commonest)
        seen = places[codes]
    else:
        values = np.unique(np.quantile(known, np.linspace(0, 1, _KNOTS), method="nearest"))
        ordered = np.sort(known)
        ranks = (np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right")) / len(known)
        scales = ranks, (values - values[0]) / np.ptp(values)
        places = np.sum([scale / np.interp(known, values, scale).std() for scale in scales], axis=0)[:, None]
        seen = np.interp(known, values, places[:, 0])[:, None]
    places = (places - seen.mean(axis=0)) / np.sqrt(seen.var(axis=0).sum())
    return {"predictor": predictor, "is_category": is_category, "values": values, "places": places}


def place(axis: Axis, values: np.ndarray) -> np.ndarray:
    """(values, coordinates). It is level past the ends, and a missing or new value is at the centre."""
    is_unknown = np.isnan(values) | (axis["is_category"] & (values < 0))
    along = [np.interp(values, axis["values"], line) for line in np.transpose(axis["places"])]
    return np.where(is_unknown[:, None], 0.0, np.column_stack(along))


def coordinates(axes: Sequence[Axis], rows: np.ndarray) -> np.ndarray:
    return np.hstack([place(axis, rows[:, axis["predictor"]]) for axis in axes])


def bumps(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """(points, centres): exp(-distance^2 / 2)."""
    exponents = points @ centres.T
    exponents -= (points**2).sum(axis=1)[:, None] / 2
    exponents -= (centres**2).sum(axis=1) / 2
    return np.exp(exponents, out=exponents)


class Surface:
    """Its columns are mixtures of the bumps, less the part that the additive terms can describe."""

    def __init__(self, axes: Sequence[Axis], centres: Any, mixtures: Any, overlap: Any, means: Any) -> None:
        self.axes, self.centres, self.mixtures = axes, np.array(centres), np.array(mixtures)
        self.overlap, self.means = np.array(overlap), np.array(means)
        self.predictors = [int(axis["predictor"]) for axis in axes]

    def columns(self, rows: np.ndarray, additive: np.ndarray) -> np.ndarray:
        """(columns, rows), given the additive terms' columns."""
        heights = bumps(coordinates(self.axes, rows), self.centres)
        return (heights @ self.mixtures - self.means).T - self.overlap.T @ additive

    def heights(self, predictor: int, values: np.ndarray) -> np.ndarray:
        """One predictor's factor (values, bumps) of each bump, which is a product over predictors."""
        own = self.predictors.index(predictor)
        starts = np.cumsum([0, *(len(axis["places"][0]) for axis in self.axes)])
        return bumps(place(self.axes[own], values), self.centres[:, starts[own] : starts[own + 1]])

    def pair(self, mean_heights: Mapping[int, np.ndarray], values: Mapping[int, np.ndarray]) -> np.ndarray:
        """The columns (points, columns) of two predictors' interaction, at points given by their values.

        This is the surface averaged over each other predictor, less what either of the two gives alone.
        """
        product = np.ones((1, len(self.centres)))
        for j, mean in mean_heights.items():
            product = product * (self.heights(j, values[j]) - mean if j in values else mean)
        return product @ self.mixtures
