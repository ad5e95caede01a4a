"""`interactions="auto"`: whether a fit's terms get a surface of interactions, and which."""

import numpy as np

from capgm.mcmc.families import Family
from capgm.mcmc.nested.start.term_starts import first_term_start
from capgm.mcmc.observations import Observations
from capgm.mcmc.terms.adjustment import Adjustment
from capgm.mcmc.terms.bases import CURVE, Piece
from capgm.mcmc.terms.surface import SURFACE, new_axis
from capgm.mcmc.terms.surface_search import find_surface

_FEWEST_ROWS, _MOST_ROWS = 30, 4000


def with_interactions(adjustment: Adjustment, y: Observations, family: Family) -> Adjustment:
    """The choice depends on the rows alone, so every chain and every seed has the same terms."""
    axes = []
    for piece in adjustment.pieces:
        if piece.form in ("line", "categories"):
            values = adjustment.training[:, piece.predictor]
            axes.append(new_axis(piece.predictor, values[~np.isnan(values)], piece.form == "categories"))
    if len(axes) < 2 or len(y) < _FEWEST_ROWS:
        return adjustment
    chosen = np.random.default_rng(0).permutation(len(y))[:_MOST_ROWS]
    rows = adjustment.training[chosen]
    additive = first_term_start(y[chosen], family, adjustment.design(rows), n_atoms=2).fitted_alone()
    numbers = find_surface(axes, rows, additive)
    if numbers is None:
        return adjustment
    pieces = [*adjustment.pieces, Piece(-1, CURVE, SURFACE, numbers)]
    return Adjustment(adjustment.training, pieces, adjustment.has_exposure)
