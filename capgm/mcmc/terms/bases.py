"""One predictor's pieces: functions of it, whose coefficients are sampled.

A piece is data: the name of a form and that form's numbers. Saved models hold their pieces, so the choice
of pieces may change between releases, and what a form does with its numbers may not.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.stats import skew

# The kinds of prior. A fixed one is normal, with a standard deviation of a quarter of a large effect.
FIXED, EFFECT, CURVE = -1, 0, 1
# A term goes on straight for this share of the training range past either end, and is then level.
REACH = 0.25
OVER_TIME = "over time"
_BENDS_OVER_TIME = 4
_LONG_TAIL = 1.0  # a skewness
_MOST_FAR_KNOTS = 10  # on either side
# The heights of columns with a fixed prior: 4 makes its standard deviation one large effect.
_ONE_EFFECT, _ON_LINK_SCALE, _TALLEST = 4.0, 12.0, 1e6


class Piece(NamedTuple):
    predictor: int  # its place among the adjusted ones
    kind: int
    form: str
    numbers: dict[str, Any]

    def columns(self, rows: np.ndarray) -> np.ndarray:
        """(rows, columns), for rows as `Adjustment` takes them."""
        if self.form != OVER_TIME:
            return self.basis(rows[:, self.predictor])
        own, by_time = (
            self._replace(**self.numbers["of"]).columns(rows),
            _over_time(rows[:, -1], self.numbers),
        )
        return np.hstack([own * column[:, None] for column in by_time.T])

    def basis(self, values: np.ndarray) -> np.ndarray:
        """(values, columns). Only the effect of being missing is other than 0 at NaN."""
        if self.form == "missing":
            return np.isnan(values)[:, None] - self.numbers["share"]
        is_missing = np.isnan(values)
        return _FORMS[self.form](np.where(is_missing, 0.0, values), **self.numbers) * ~is_missing[:, None]


def category_pieces(predictor: int, known: np.ndarray, n_categories: int) -> list[Piece]:
    """An effect for each category, or one for two. `known` holds their codes, from 0."""
    codes = np.arange(1 if n_categories == 2 else 0, n_categories)
    shares = np.bincount(known.astype(int), minlength=n_categories)[codes] / len(known)
    return [Piece(predictor, EFFECT, "categories", {"codes": codes.tolist(), "shares": shares.tolist()})]


def number_pieces(
    predictor: int, known: np.ndarray, is_far: np.ndarray, most_bends: int, may_take_log: bool = False
) -> list[Piece]:
    """A line and, with three values or more, a curve that is uncorrelated with it. Both have variance 1.

    With `may_take_log`, those of a predictor with a long right tail are in its logarithm, or nearly so.
    """
    distinct = np.unique(known[~is_far])
    span = {"low": float(distinct[0]), "span": float(distinct[-1] - distinct[0]), "reach": REACH}
    usual = _place(known[~is_far], **span)
    if may_take_log and len(distinct) > 2 and skew(usual) > _LONG_TAIL:
        span["knee"] = float(np.quantile(usual[usual > 0], 0.25))
    places = _place(known, **span)
    line = {**span, "centre": float(places.mean()), "spread": float(places.std())}
    pieces = [Piece(predictor, EFFECT, "line", line)]
    shares = np.linspace(0, 1, min(most_bends + 2, len(distinct)))
    knots = np.unique(np.quantile(_place(distinct, **span), shares))
    if len(knots) > 2:
        # The slope changes across a hat of width w by 1 / sqrt(w), so a curve bends more among dense values.
        widths = knots[2:] - knots[:-2]
        heights = 1 / (widths * np.sqrt(np.maximum(widths, np.median(widths) / 20)))
        raw, lines = _natural_spline(places, knots, heights), _line(known, **line)
        means, slopes = raw.mean(axis=0), (lines * raw).mean(axis=0)
        size = np.sqrt(((raw - means - lines * slopes) ** 2).sum(axis=1).mean())
        curve = {"knots": knots, "heights": heights, "means": means, "slopes": slopes, "size": size}
        numbers = {name: value.tolist() for name, value in curve.items()}
        pieces.append(Piece(predictor, CURVE, "curve", {"line": line, **numbers}))
    return pieces


def far_pieces(
    predictor: int, known: np.ndarray, is_far: np.ndarray, is_additive: bool, may_take_log: bool = False
) -> list[Piece]:
    """Far values get effects of their own, so that their rows bend neither the line nor the curve.

    Where the terms add to the response, such an effect may be as large as a steep line would make it.
    With `may_take_log` they multiply it, and a wide prior would inflate the mean of a row that is zero.
    """
    usual, pieces = known[~is_far], []
    margin = REACH * np.ptp(usual)
    for sign, edge in ((-1, usual.min() - margin), (1, usual.max() + margin)):
        distances = np.unique(sign * (known[is_far] - edge))
        if len(distances := distances[distances > 0]):
            shares = np.linspace(0, 1, min(len(distances), _MOST_FAR_KNOTS))
            knots = np.quantile(distances, shares, method="nearest")
            heights = np.full(len(knots), _ON_LINK_SCALE)
            if may_take_log:
                heights[:] = _ONE_EFFECT
            elif is_additive:
                heights = np.clip(_ONE_EFFECT * knots / usual.std(), _ON_LINK_SCALE, _TALLEST)
            numbers = {
                "sign": sign,
                "edge": float(edge),
                "knots": knots.tolist(),
                "heights": heights.tolist(),
            }
            pieces.append(Piece(predictor, FIXED, "far", numbers))
    return pieces


def missing_piece(predictor: int, share: float) -> Piece:
    return Piece(predictor, EFFECT, "missing", {"share": share})


def unshrunk(pieces: list[Piece], predictor: int) -> list[Piece]:
    """With a wide normal prior on the predictor's line or categories: two large effects for a change of one
    category, or of two standard deviations."""

    def widened(piece: Piece) -> Piece:
        if piece.predictor != predictor or piece.form not in ("line", "categories"):
            return piece
        if piece.form == "line":
            change = {"spread": piece.numbers["spread"] / _ONE_EFFECT}
        else:
            change = {"height": 2 * _ONE_EFFECT}
        return piece._replace(kind=FIXED, numbers=piece.numbers | change)

    return sorted(map(widened, pieces), key=lambda piece: piece.kind)


def with_trends(pieces: list[Piece], predictors: set[int], times: np.ndarray) -> list[Piece]:
    """Let these predictors' lines and categories change in a straight line over time, with the same prior.

    Those that are `unshrunk` may also change along a curve, which is shrunk like any other.
    """
    clock, trends = {"centre": float(times.mean()), "spread": float(times.std())}, []
    curves = number_pieces(-1, times, np.zeros(len(times), bool), _BENDS_OVER_TIME)[1:]
    for piece in pieces:
        if piece.predictor in predictors and piece.form in ("line", "categories"):
            of = {"of": {"form": piece.form, "numbers": piece.numbers}}
            trends.append(piece._replace(form=OVER_TIME, numbers=of | clock))
            for curve in curves if piece.kind == FIXED else ():
                trends.append(Piece(piece.predictor, CURVE, OVER_TIME, of | {"curve": curve.numbers}))
    return sorted([*pieces, *trends], key=lambda piece: piece.kind)


def _over_time(times: np.ndarray, numbers: dict[str, Any]) -> np.ndarray:
    """The columns by which a trend multiplies its predictor's."""
    if "curve" in numbers:  # the wide prior of the predictor's columns is not meant for these
        return _curve(times, **numbers["curve"]) / _ONE_EFFECT
    return (times[:, None] - numbers["centre"]) / numbers["spread"]


def _categories(x: np.ndarray, codes: list[int], shares: list[float], height: float = 1.0) -> np.ndarray:
    return height * ((x[:, None] == np.array(codes)) - np.array(shares)) * (x >= 0)[:, None]


def _place(x: np.ndarray, low: float, span: float, reach: float, knee: float = 0.0) -> np.ndarray:
    """From 0 to 1 over the span. With a knee, it is linear below that place and logarithmic above."""
    places = np.clip((x - low) / span, -reach, 1 + reach)
    return np.maximum(np.arcsinh(places / knee) / np.arcsinh(1 / knee), -reach) if knee else places


def _line(x: np.ndarray, centre: float, spread: float, **span: float) -> np.ndarray:
    return (_place(x, **span)[:, None] - centre) / spread


def _curve(
    x: np.ndarray, line: dict[str, float], knots: Any, heights: Any, means: Any, slopes: Any, size: float
) -> np.ndarray:
    bends = _natural_spline(
        _place(x, line["low"], line["span"], line["reach"], line.get("knee", 0.0)), knots, heights
    )
    return (bends - means - _line(x, **line) * slopes) / size


def _natural_spline(x: np.ndarray, knots: Any, heights: Any) -> np.ndarray:
    """A column for each inner knot, whose second derivative is a hat there. Past the ends it is straight."""
    hats = BSpline(np.r_[0, knots, 1], np.eye(len(knots))[:, 1:-1] * heights, 1)
    return hats.antiderivative(2)(x.clip(0, 1)) + np.maximum(x - 1, 0)[:, None] * hats.antiderivative()(1.0)


def _far(x: np.ndarray, sign: int, edge: float, knots: list[float], heights: list[float]) -> np.ndarray:
    """A hat at each knot, which is a distance past the edge. All are 0 on the near side of the edge."""
    peaks = np.diag(heights)
    return np.column_stack([np.interp(sign * (x - edge), [0, *knots], [0, *peak]) for peak in peaks])


_FORMS: dict[str, Callable[..., np.ndarray]] = {
    "categories": _categories,
    "line": _line,
    "curve": _curve,
    "far": _far,
}
