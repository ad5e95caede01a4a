"""All of a fit's additive terms and its exposure, as functions of a row."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from capgm.mcmc.families.outliers import gross_outliers
from capgm.mcmc.terms import bases
from capgm.mcmc.terms.bases import CURVE, EFFECT, OVER_TIME, Piece
from capgm.mcmc.terms.far_values import far_values
from capgm.mcmc.terms.state import TermDesign
from capgm.mcmc.terms.surface import SURFACE, Surface

# The curves share this many columns, within limits for each. A sweep's cost follows their total.
BENDS, FEWEST_BENDS, MOST_BENDS = 120, 6, 20
_SHUFFLING_SEED = 0


def choose_pieces(
    training: np.ndarray,
    n_categories: Sequence[int],
    is_additive: bool,
    *,
    may_take_logs: bool = False,
    as_in_version_2: bool = False,
) -> list[Piece]:
    """`n_categories` has an entry for each adjusted predictor, which is 0 for a number or a rank.

    A model file of version 2 holds no pieces, so `as_in_version_2` must go on giving those of that release.
    """
    knowns = [values[~np.isnan(values)] for values in training.T[: len(n_categories)]]
    n_curves = sum(not n and len(np.unique(known)) > 2 for known, n in zip(knowns, n_categories, strict=True))
    bends = int(np.clip(BENDS // max(n_curves, 1), FEWEST_BENDS, MOST_BENDS))
    pieces = []
    for j, known in enumerate(knowns):
        varies = len(known) > 0 and np.ptp(known) > 0
        if varies and n_categories[j]:
            pieces += bases.category_pieces(j, known, n_categories[j])
        elif varies and as_in_version_2:
            pieces += bases.number_pieces(j, known, gross_outliers(known), bends)
        elif varies:
            is_far = far_values(known)
            pieces += bases.number_pieces(j, known, is_far, bends, may_take_logs)
            pieces += bases.far_pieces(j, known, is_far, is_additive, may_take_logs)
        if 0 < len(known) < len(training):
            pieces.append(bases.missing_piece(j, 1 - len(known) / len(training)))
    return sorted(pieces, key=lambda piece: piece.kind)


def shrunk_terms(design: TermDesign, coefficients: np.ndarray) -> np.ndarray:
    """(draws, rows): the shifts without the exposure, a treatment's own effect and those of far values."""
    first = design.piece_starts[design.kind_starts[0]]
    return coefficients[:, first:] @ design.columns[first:]


class Adjustment:
    """A row has `width` values: the adjusted predictors' and then, if there is one, the exposure or time.

    The interactions' surface, if there is one, is the last piece.
    """

    def __init__(self, training: np.ndarray, pieces: Sequence[Piece], has_exposure: bool) -> None:
        self.training, self.pieces, self.has_exposure = training, list(pieces), has_exposure
        self.width = training.shape[1]
        self.surface = Surface(**pieces[-1].numbers) if pieces and pieces[-1].form == SURFACE else None
        self._additive = self.pieces[:-1] if self.surface else self.pieces
        widths = [piece.columns(training[:1]).shape[1] for piece in self._additive]
        if self.surface:
            widths.append(len(self.surface.columns(training[:1], np.zeros((sum(widths), 1)))))
        self._starts = np.cumsum([0, *widths])
        self.n_columns = int(self._starts[-1])
        self._usual_exposure = training[:, -1].mean() if has_exposure else 1.0
        self._training_design: TermDesign | None = None

    def training_design(self, order: np.ndarray) -> TermDesign:
        """For the rows in the kernels' `order`. All chains share it, and none writes to it."""
        if self._training_design is None:
            self._training_design = self.design(self.training[order])
        return self._training_design

    def design(self, rows: np.ndarray) -> TermDesign:
        columns = np.empty((self.n_columns, len(rows)), np.float32)
        for piece, own in self._placed():
            columns[own] = piece.columns(rows).T
        if self.surface:
            columns[self._starts[-2] :] = self.surface.columns(rows, columns[: self._starts[-2]])
        # The sampler leaves the scales of the pieces before the first effect as they start.
        kind_starts = np.searchsorted([piece.kind for piece in self.pieces], [EFFECT, CURVE, CURVE + 1])
        # The atoms describe a row of the mean exposure, so the unit of exposure does not matter.
        offsets = np.log(rows[:, -1] / self._usual_exposure) if self.has_exposure else np.zeros(len(rows))
        return TermDesign(columns, self._starts, kind_starts, offsets)

    def shifts(
        self,
        rows: np.ndarray,
        coefficients: np.ndarray,
        draws: np.ndarray | None,
        ceilings: np.ndarray | None,
    ) -> np.ndarray:
        """(draws, rows), for all the coefficients (M, columns). None stands for all M draws.

        `ceilings` (M) are upper limits to the `shrunk_terms`.
        """
        design, chosen = self.design(rows), slice(None) if draws is None else draws
        shifts = coefficients[chosen] @ design.columns + design.offsets
        for predictor, is_unknown in self._unknown_values(rows):
            shifts[:, is_unknown] += self._term_at_training_values(predictor, coefficients)[chosen, None]
        if ceilings is not None:
            shifts -= np.maximum(shrunk_terms(design, coefficients[chosen]) - ceilings[chosen, None], 0)
        return shifts

    def term(self, predictor: int, values: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """One predictor's part (draws, values) of the shifts, averaged over any times."""
        total = np.zeros((len(coefficients), len(values)))
        for piece, own in self._placed(predictor):
            total += coefficients[:, own] @ piece.basis(values).T
        return total

    def interaction(self, values: Mapping[int, np.ndarray], coefficients: np.ndarray) -> np.ndarray:
        """Two predictors' interaction (draws, points), at points given by their values."""
        assert self.surface
        return coefficients[:, self._starts[-2] :] @ self.surface.pair(self._mean_heights, values).T

    @cached_property
    def _mean_heights(self) -> dict[int, np.ndarray]:
        assert self.surface
        return {j: self.surface.heights(j, self.training[:, j]).mean(axis=0) for j in self.surface.predictors}

    def _placed(self, predictor: int | None = None) -> Iterator[tuple[Piece, slice]]:
        for piece, first, stop in zip(self._additive, self._starts, self._starts[1:], strict=False):
            if predictor is None or (predictor == piece.predictor and piece.form != OVER_TIME):
                yield piece, slice(first, stop)

    def _unknown_values(self, rows: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """The rows whose value no piece describes: a new category, or NaN where training had none."""
        forms = {(piece.predictor, piece.form) for piece in self.pieces}
        for j in {piece.predictor for piece in self._additive}:
            is_unknown = np.isnan(rows[:, j]) & ((j, "missing") not in forms)
            if (is_unknown := is_unknown | (rows[:, j] < 0) & ((j, "categories") in forms)).any():
                yield j, is_unknown

    def _term_at_training_values(self, predictor: int, coefficients: np.ndarray) -> np.ndarray:
        """Each draw takes another of the training values, so that intervals span them."""
        values, n_draws = np.sort(self.training[:, predictor]), len(coefficients)
        order = np.random.default_rng([_SHUFFLING_SEED, predictor]).permutation(n_draws)
        values = values[((order + 0.5) * len(values) / n_draws).astype(int)]
        parts = [
            np.einsum("mc,mc->m", coefficients[:, own], piece.basis(values))
            for piece, own in self._placed(predictor)
            if piece.form != "far"
        ]
        return np.sum(parts, axis=0) - np.mean(parts, axis=1).sum()  # a term's mean is known to be 0
