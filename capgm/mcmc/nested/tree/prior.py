"""The prior on pyramid trees, and the distribution from which new rules are proposed."""

from typing import NamedTuple

import numpy as np
from scipy import special

from capgm.mcmc.nested.settings import TreeSettings
from capgm.mcmc.nested.tree.thresholds import ThresholdPrior, threshold_prior

# Each predictor's range of thresholds is cut into this many cells, which have equal prior mass.
CELLS = 32
# Of the rules on a predictor with missing values. The rest send those values below or above, evenly.
MISSINGNESS_SHARE = 1 / 3


class Boundaries(NamedTuple):
    """The predictors' distinct values, end to end. A predictor has none here if no step needs them."""

    offsets: np.ndarray  # (P + 1,)
    values: np.ndarray
    positions: np.ndarray  # see ThresholdPrior
    log_masses: np.ndarray  # of a rule that cuts just above each value; above the last, it is by missingness
    ranks: np.ndarray  # (P, n or 0) uint32: each row's value, and one past the last for a missing one


class TreePrior(NamedTuple):
    columns: np.ndarray  # (P, n)
    lows: np.ndarray  # the range of each threshold's position
    spans: np.ndarray
    on_boundaries: np.ndarray  # (P,) bool: whether a position is other than its threshold
    boundaries: Boundaries
    missingness_shares: np.ndarray  # 0 for a predictor with no missing value
    n_categories: np.ndarray  # 0 for a predictor that is split by thresholds
    log_factorials: np.ndarray  # up to the most categories
    max_depth: int
    log_depth_prior: np.ndarray
    move_probabilities: np.ndarray
    redraws: int
    nudge_share: float  # of the RE-SPLIT proposals, those that are local steps
    cell_cumulative: np.ndarray  # the proposal over all predictors' cells
    cell_log_excess: np.ndarray  # log of proposal over prior
    column_log_excess: np.ndarray  # the same for a rule that has no threshold, and so no cell


def new_tree_prior(X: np.ndarray, settings: TreeSettings, n_categories: tuple[int, ...] = ()) -> TreePrior:
    """The prior, with rules proposed from it. The arguments are those of `TreeGroups`."""
    columns = np.array(X.T, float, order="C")
    categories = np.array(n_categories or [0] * len(columns), np.int64)
    thresholds = [threshold_prior(column, settings.threshold_quantiles) for column in columns]
    spans = np.array([each.high - each.low for each in thresholds], float)
    missingness_shares = np.isnan(columns).any(axis=1) * np.where(spans > 0, MISSINGNESS_SHARE, 1.0)
    max_depth = int(settings.max_depth) if len(columns) else 0
    moves = np.array(settings.move_probabilities, float)
    n_cells = len(columns) * CELLS
    return TreePrior(
        columns=columns,
        lows=np.array([each.low for each in thresholds], float),
        spans=spans,
        on_boundaries=np.array([each.on_boundaries for each in thresholds], bool),
        boundaries=_list_boundaries(columns, thresholds, missingness_shares, settings.redraws > 0),
        missingness_shares=missingness_shares,
        n_categories=categories,
        log_factorials=special.gammaln(np.arange(categories.max(initial=0) + 1.0) + 1),
        max_depth=max_depth,
        log_depth_prior=_log_depth_prior(settings, max_depth),
        move_probabilities=moves / moves.sum(),
        redraws=int(settings.redraws),
        nudge_share=0.0,
        cell_cumulative=np.arange(1.0, n_cells + 1) / max(n_cells, 1),
        cell_log_excess=np.zeros(n_cells),
        column_log_excess=np.zeros(len(columns)),
    )


def with_informed_proposals(prior: TreePrior, cell_chances: np.ndarray) -> TreePrior:
    """Propose mostly local thresholds, and draw half of the new rules from `cell_chances` (P, CELLS)."""
    chances = (cell_chances.ravel() / cell_chances.sum() + 1 / cell_chances.size) / 2
    return prior._replace(
        nudge_share=0.8,
        cell_cumulative=chances.cumsum(),
        cell_log_excess=np.log(chances * chances.size),
        column_log_excess=np.log(chances.reshape(-1, CELLS).mean(axis=1) * chances.size),
    )


def _log_depth_prior(settings: TreeSettings, max_depth: int) -> np.ndarray:
    levels = np.arange(1.0, max_depth + 1)
    splits = np.minimum(settings.split_probability * levels**-settings.split_decay, 1)
    with np.errstate(divide="ignore"):
        return np.append(0, np.log(splits).cumsum()) + np.append(np.log1p(-splits), 0)


def _list_boundaries(
    columns: np.ndarray, thresholds: list[ThresholdPrior], missingness_shares: np.ndarray, for_redraws: bool
) -> Boundaries:
    ranks = np.zeros((len(columns), columns.shape[1] if for_redraws else 0), np.uint32)
    offsets, tables = np.zeros(len(columns) + 1, np.int64), [np.empty((3, 0))]
    for j, (prior, missingness) in enumerate(zip(thresholds, missingness_shares, strict=True)):
        if for_redraws:
            ranks[j] = np.searchsorted(prior.values, columns[j])
        if for_redraws or prior.on_boundaries:
            each_side = (1 - missingness) / 2 if missingness else 1.0
            masses = each_side * np.diff(prior.positions) / ((prior.high - prior.low) or 1.0)
            with np.errstate(divide="ignore"):
                tables.append(
                    np.array([prior.values, prior.positions, np.log(np.append(masses, missingness))])
                )
            offsets[j + 1] = prior.values.size
    values, positions, log_masses = np.ascontiguousarray(np.concatenate(tables, axis=1))
    return Boundaries(offsets.cumsum(), values, positions, log_masses, ranks)
