"""One rule: draw it, weigh it, and sort the rows by it. docs/tree-moves.md has the prior."""

import numpy as np

from capgm.mcmc import random
from capgm.mcmc.compilation import as_int, step
from capgm.mcmc.nested.state import Chain, Groups
from capgm.mcmc.nested.tree.prior import CELLS, TreePrior
from capgm.mcmc.nested.tree.sides import BY_MISSINGNESS, BY_SUBSET


@step
def first_reaching(rising: np.ndarray, target: float) -> int:
    """The first place whose value is at least `target`, or else the last."""
    low, high = 0, rising.size - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if rising[middle] < target else (low, middle)
    return low


@step
def _interpolate(point: float, source: np.ndarray, target: np.ndarray) -> float:
    """A point in (source[b - 1], source[b]] goes to (target[b - 1], target[b]], whatever the rounding."""
    b = max(first_reaching(source, point), 1)
    found = target[b] - (source[b] - point) / (source[b] - source[b - 1]) * (target[b] - target[b - 1])
    return found if target[b - 1] < found < target[b] else target[b]


@step
def threshold_at(prior: TreePrior, j: int, position: float) -> float:
    if not prior.on_boundaries[j]:
        return position
    start, stop = prior.boundaries.offsets[j], prior.boundaries.offsets[j + 1]
    return _interpolate(position, prior.boundaries.positions[start:stop], prior.boundaries.values[start:stop])


@step
def position_of(prior: TreePrior, j: int, threshold: float) -> float:
    if not prior.on_boundaries[j]:
        return threshold
    start, stop = prior.boundaries.offsets[j], prior.boundaries.offsets[j + 1]
    return _interpolate(
        threshold, prior.boundaries.values[start:stop], prior.boundaries.positions[start:stop]
    )


@step
def subset_size(prior: TreePrior, j: int, sides: np.ndarray) -> int:
    size = 0
    for category in range(prior.n_categories[j]):
        size += sides[1 + category]
    return size


@step
def log_subset_prior(prior: TreePrior, j: int, size: int) -> float:
    """Of any one subset of this size, up to a constant: each size is as likely, but none and all."""
    if size == 0 or size == prior.n_categories[j]:
        return -np.inf
    return prior.log_factorials[size] + prior.log_factorials[prior.n_categories[j] - size]


@step
def complete_rule(prior: TreePrior, rng: np.ndarray, j: int, position: float, sides: np.ndarray) -> float:
    """Draw the kind of a rule on predictor j, and its `sides`, from the prior. Return its threshold."""
    n_categories = prior.n_categories[j]
    if n_categories:
        wanted = 1 + random.below(rng, n_categories - 1)
        for category in range(n_categories):
            sides[1 + category] = random.below(rng, n_categories - category) < wanted
            wanted -= sides[1 + category]
        return BY_SUBSET
    if prior.missingness_shares[j] > 0:
        if random.uniform(rng) < prior.missingness_shares[j]:
            sides[0] = True
            return BY_MISSINGNESS
        sides[0] = random.uniform(rng) < 0.5
    return threshold_at(prior, j, position)


@step
def propose_rule(prior: TreePrior, rng: np.ndarray, sides: np.ndarray) -> tuple[int, float]:
    """Draw a cell from the table of proposals, and the rest of the rule from the prior."""
    cell = first_reaching(prior.cell_cumulative, random.uniform(rng))
    j = cell // CELLS
    position = prior.lows[j] + prior.spans[j] * (cell % CELLS + random.uniform(rng)) / CELLS
    return j, complete_rule(prior, rng, j, position, sides)


@step
def log_excess(prior: TreePrior, j: int, threshold: float) -> float:
    """The log of the rule's density under `propose_rule`, over its prior density."""
    if threshold in (BY_SUBSET, BY_MISSINGNESS):
        return prior.column_log_excess[j]
    share = (position_of(prior, j, threshold) - prior.lows[j]) / prior.spans[j] if prior.spans[j] > 0 else 0.0
    return prior.cell_log_excess[j * CELLS + min(int(share * CELLS), CELLS - 1)]


@step
def set_level(chain: Chain, target: Groups, level: int, j: int, threshold: float) -> None:
    """Give `target` the chain's row codes, but for this level. Its sides must be in place."""
    target.predictors[level], target.thresholds[level] = j, threshold
    old, new, column = chain.groups.row_codes, target.row_codes, chain.tree_prior.columns[j]
    sides, bit = target.sides[level], 1 << level
    if threshold == BY_SUBSET:
        for i in range(old.size):
            new[i] = (old[i] & ~bit) | (bit if sides[np.uint64(1 + as_int(column[i]))] else 0)
    elif sides[0]:  # NaN fails either comparison
        for i in range(old.size):
            new[i] = (old[i] & ~bit) | (0 if column[i] < threshold else bit)
    else:
        for i in range(old.size):
            new[i] = (old[i] & ~bit) | (bit if column[i] >= threshold else 0)


@step
def write_sides(chain: Chain, out: np.ndarray) -> None:
    """Record a draw's sides in an array of False.

    A rule learns nothing of NaN if its predictor has none. NaN then follows one training row, another
    in each draw, so that a prediction averages over what the value might be.
    """
    groups, prior = chain.groups, chain.tree_prior
    # The generator's counter is evenly spread, and reading it changes no draw.
    row = as_int(as_int(chain.rng[0] >> np.uint64(12)) * 2.0**-52 * groups.row_codes.size)
    for level in range(groups.depth[0]):
        j = groups.predictors[level]
        is_learned = prior.missingness_shares[j] > 0
        out[level, 0] = groups.sides[level, 0] if is_learned else groups.row_codes[row] >> level & 1 == 1
        for category in range(prior.n_categories[j]):
            out[level, 1 + category] = groups.sides[level, 1 + category]
