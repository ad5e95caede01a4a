"""What a chain returns: plain arrays, with the draws along the first axis."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

# Beyond this many bytes a chain keeps the allocations of evenly spaced draws only.
LABEL_BYTES_PER_CHAIN = 100_000_000

SweepCounter = Callable[[int], None]  # told of the sweeps that a chain has just made


class Schedule(NamedTuple):
    """A chain makes `n_burn + n_draws * thin` sweeps."""

    n_burn: int
    n_draws: int
    thin: int = 1

    def label_stride(self, n_rows: int) -> int:
        """Allocations are kept for draws 0, stride, 2 * stride, ..."""
        return max(1, -(-self.n_draws * n_rows // LABEL_BYTES_PER_CHAIN))


class MixtureDraws(NamedTuple):
    """The part that all five methods share. M draws, H atoms, n rows."""

    atoms: np.ndarray  # (M, H, the family's parameters), in the response's units
    atom_counts: np.ndarray  # (M, H) int32: rows in each atom
    labels: np.ndarray  # (M or fewer, n) uint8: each row's atom (C); see Schedule.label_stride


class TreeDraws(NamedTuple):
    """A row's leaf code has bit `level` set where it is above that rule. See nested/tree/sides.py."""

    depth: np.ndarray  # (M,) int32
    predictors: np.ndarray  # (M, max_depth) int32, -1 past the depth
    thresholds: np.ndarray  # (M, max_depth) float64, 0 past the depth
    sides: np.ndarray | None = None  # (M, max_depth, 1 + the most categories) bool; None in version 1 files


class NestedDraws(NamedTuple):
    """One chain of CAPGM, CAM or DP. K distribution clusters; K is 1 for DP.

    Draw m's non-empty groups are entries `group_offsets[m]:group_offsets[m + 1]` of `group_codes`
    and `group_distributions`, in no set order. A code is a leaf code, a given group's number, or 0 for DP.
    """

    mixture: MixtureDraws
    atom_weights: np.ndarray  # (M, K, H) float32 (nu); weights under 1e-38 are stored as 0
    distribution_weights: np.ndarray  # (M, K) float64 (rho)
    group_offsets: np.ndarray  # (M + 1,) int64
    group_codes: np.ndarray  # int32
    group_distributions: np.ndarray  # uint8 (D)
    tree: TreeDraws  # max_depth is 0 for CAM and DP
    concentrations: np.ndarray  # (M, 2): alpha and beta
    moves: dict[str, tuple[int, int]]  # proposals and acceptances after burn-in, by move
    coefficients: np.ndarray | None = None  # (M, D) of the additive terms, if there are any or an exposure
