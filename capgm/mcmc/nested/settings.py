"""What a caller chooses. The estimators check these values; the kernels trust them."""

from typing import NamedTuple

import numpy as np


class Effort(NamedTuple):
    """Proposals of each kind in one collapsed sweep."""

    marginal_trees: int = 8
    collapsed_trees: int = 1
    relabels: int = 2
    splits: int = 2
    swaps: int = 4
    gibbs_passes: int = 3  # further passes over all but the groups


class NestedSettings(NamedTuple):
    sampler: str = "collapsed"  # or "published"
    n_distributions: int = 12  # K, at most 255
    n_atoms: int = 30  # H, at most 255
    alpha_prior: tuple[float, float] = (2.0, 1.5)  # gamma shape and rate
    beta_prior: tuple[float, float] = (1.5, 2.0)
    effort: Effort | None = None  # None suits it to the data
    seeks_steps: bool = False  # whether starts move steps from the additive terms to the tree


class TreeSettings(NamedTuple):
    max_depth: int = 10  # at most 16
    split_probability: float = 0.95  # a_T
    split_decay: float = 0.5  # b_T
    threshold_quantiles: tuple[float, float] | None = (0.05, 0.95)  # None: see tree/thresholds.py
    move_probabilities: tuple[float, ...] = (0.25, 0.25, 0.25, 0.25)  # grow, prune, resplit, change
    redraws: int = 0  # Gibbs steps on a rule, for each level, in one collapsed sweep


class TreeGroups(NamedTuple):
    X: np.ndarray  # NaN where a value is missing
    settings: TreeSettings
    n_categories: tuple[
        int, ...
    ] = ()  # by column: 0, or C if it is split by subsets and holds all of 0 to C - 1
