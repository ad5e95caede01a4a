"""One predictor's pieces: functions of it that have mean zero over the training rows.

Saved models hold only the coefficients, so these definitions are part of their format.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline

from capgm.mcmc.families.outliers import bulk

EFFECT, CURVE = 0, 1
# A term goes on straight for this share of the training range past either end, and is then level.
REACH = 0.25

Basis = Callable[[np.ndarray], np.ndarray]  # from a value a row to (rows, columns)


class Piece(NamedTuple):
    kind: int
    width: int
    basis: Basis


def pieces_of(values: np.ndarray, n_categories: int, most_bends: int) -> list[Piece]:
    """`values` are numbers or, with `n_categories`, codes from 0. NaN is missing."""
    known = values[~np.isnan(values)]
    pieces = []
    if len(known) and np.ptp(known) > 0:
        pieces = [_categories(known, n_categories)] if n_categories else _numbers(known, most_bends)
    if 0 < len(known) < len(values):
        share = 1 - len(known) / len(values)
        pieces.append(Piece(EFFECT, 1, lambda x: np.isnan(x)[:, None] - share))
    return pieces


def _categories(known: np.ndarray, n_categories: int) -> Piece:
    """An effect for each category, or one for two. A missing or unseen one gets their mean."""
    codes = np.arange(1 if n_categories == 2 else 0, n_categories)
    shares = np.bincount(known.astype(int), minlength=n_categories)[codes] / len(known)
    return Piece(EFFECT, len(codes), lambda x: ((x[:, None] == codes) - shares) * (x >= 0)[:, None])


def _numbers(known: np.ndarray, most_bends: int) -> list[Piece]:
    """A line and, with three values or more, a curve that is uncorrelated with it. Both have variance 1."""
    distinct = np.unique(bulk(known))
    low, span = distinct[0], distinct[-1] - distinct[0]

    def place(x: np.ndarray) -> np.ndarray:
        return np.clip((x - low) / span, -REACH, 1 + REACH)

    places = place(known)
    centre, spread = places.mean(), places.std()

    def line(x: np.ndarray) -> np.ndarray:
        return (place(x)[:, None] - centre) / spread

    pieces = [Piece(EFFECT, 1, _zero_if_missing(line))]
    knots = np.unique(np.quantile(place(distinct), np.linspace(0, 1, min(most_bends + 2, len(distinct)))))
    if len(knots) > 2:
        bends, lines = _natural_spline(knots), line(known)
        raw = bends(places)
        means, slopes = raw.mean(axis=0), (lines * raw).mean(axis=0)
        size = np.sqrt(((raw - means - lines * slopes) ** 2).sum(axis=1).mean())
        curve = _zero_if_missing(lambda x: (bends(place(x)) - means - line(x) * slopes) / size)
        pieces.append(Piece(CURVE, len(knots) - 2, curve))
    return pieces


def _natural_spline(knots: np.ndarray) -> Basis:
    """A column for each inner knot, whose second derivative is a hat there. Past the ends it is straight.

    The slope changes across a hat of width w by 1 / sqrt(w), so the curve bends more where values are dense.
    """
    widths = knots[2:] - knots[:-2]
    heights = 1 / (widths * np.sqrt(np.maximum(widths, np.median(widths) / 20)))
    hats = BSpline(np.r_[0, knots, 1], np.eye(len(knots))[:, 1:-1] * heights, 1)
    slopes, spline = hats.antiderivative(), hats.antiderivative(2)
    return lambda x: spline(x.clip(0, 1)) + np.maximum(x - 1, 0)[:, None] * slopes(1.0)


def _zero_if_missing(basis: Basis) -> Basis:
    def columns(x: np.ndarray) -> np.ndarray:
        is_missing = np.isnan(x)
        return basis(np.where(is_missing, 0.0, x)) * ~is_missing[:, None]

    return columns
