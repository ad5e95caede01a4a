"""The prior on pyramid trees, and the distribution from which new rules are proposed."""

from typing import NamedTuple

import numpy as np

from capgm.mcmc.nested.settings import TreeSettings

# Each predictor's range of thresholds is cut into this many cells, which have equal prior mass.
CELLS = 32


class TreePrior(NamedTuple):
    columns: np.ndarray  # (P, n)
    lows: np.ndarray  # the range of each predictor's threshold
    spans: np.ndarray
    max_depth: int
    log_depth_prior: np.ndarray
    move_probabilities: np.ndarray
    nudge_share: float  # of the RE-SPLIT proposals, those that are local steps
    cell_cumulative: np.ndarray  # the proposal over all predictors' cells
    cell_log_excess: np.ndarray  # log of proposal over prior


def new_tree_prior(X: np.ndarray, settings: TreeSettings) -> TreePrior:
    """The prior, with rules proposed from it."""
    columns = np.array(X.T, float, order="C")
    lows, highs = np.zeros((2, len(columns)))
    for j, column in enumerate(columns):
        lows[j], highs[j] = np.quantile(column, settings.threshold_quantiles)
        if lows[j] == highs[j]:  # a rare binary predictor could otherwise never split
            lows[j], highs[j] = column.min(), column.max()
    max_depth = int(settings.max_depth) if len(columns) else 0
    splits = np.minimum(
        settings.split_probability * np.arange(1.0, max_depth + 1) ** -settings.split_decay, 1
    )
    with np.errstate(divide="ignore"):
        log_depth_prior = np.append(0, np.log(splits).cumsum()) + np.append(np.log1p(-splits), 0)
    moves = np.array(settings.move_probabilities, float)
    n_cells = len(columns) * CELLS
    return TreePrior(
        columns=columns,
        lows=lows,
        spans=highs - lows,
        max_depth=max_depth,
        log_depth_prior=log_depth_prior,
        move_probabilities=moves / moves.sum(),
        nudge_share=0.0,
        cell_cumulative=np.arange(1.0, n_cells + 1) / max(n_cells, 1),
        cell_log_excess=np.zeros(n_cells),
    )


def with_informed_proposals(prior: TreePrior, cell_chances: np.ndarray) -> TreePrior:
    """Propose mostly local thresholds, and draw half of the new rules from `cell_chances` (P, CELLS)."""
    chances = (cell_chances.ravel() / cell_chances.sum() + 1 / cell_chances.size) / 2
    return prior._replace(
        nudge_share=0.8, cell_cumulative=chances.cumsum(), cell_log_excess=np.log(chances * chances.size)
    )
