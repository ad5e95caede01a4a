"""Whether draws from elsewhere match a model. The kernels index with them and check no bounds."""

from typing import Any

import numpy as np

from capgm.mcmc.draws import MixtureDraws, NestedDraws, Schedule
from capgm.mcmc.nested.tree.sides import BY_SUBSET
from capgm.mcmc.probit import GPDraws, RegressionDraws
from capgm.mcmc.terms.adjustment import Adjustment

_MAX_DEPTH = 16


def has_valid_draws(
    chain: Any, shape: tuple[int, int, int], design: np.ndarray, adjustment: Adjustment | None
) -> bool:
    """`shape` is that of the atoms, and `design` has a row for each unit."""
    n_draws, n_atoms, _ = shape
    if chain.mixture.atoms.shape != shape or not _mixture_fits(chain.mixture, n_draws, n_atoms, len(design)):
        return False
    if isinstance(chain, NestedDraws):
        found = () if chain.coefficients is None else chain.coefficients.shape
        if found != ((n_draws, adjustment.n_columns) if adjustment else ()):
            return False
        return _tree_fits(chain, n_draws, design) and _groups_fit(chain, n_draws, n_atoms, len(design))
    if isinstance(chain, RegressionDraws):
        shape = n_draws, n_atoms - 1, 1 + design.shape[1]
        return (
            chain.coefficients.shape == shape and chain.centre.shape == chain.scale.shape == design.shape[1:]
        )
    return _process_fits(chain, n_draws, n_atoms, design)


def _within(values: np.ndarray, shape: tuple[int, ...], stop: int, start: int = 0) -> bool:
    is_whole = values.shape == shape and values.dtype.kind in "iu"
    return is_whole and (values.size == 0 or start <= int(values.min()) <= int(values.max()) < stop)


def _mixture_fits(mixture: MixtureDraws, n_draws: int, n_atoms: int, n_rows: int) -> bool:
    n_kept = -(-n_draws // Schedule(0, n_draws).label_stride(n_rows))
    return mixture.atom_counts.shape == (n_draws, n_atoms) and _within(
        mixture.labels, (n_kept, n_rows), n_atoms
    )


def _tree_fits(chain: NestedDraws, n_draws: int, design: np.ndarray) -> bool:
    depth, predictors, thresholds, sides = chain.tree
    width = thresholds.shape[-1]
    return (
        _within(depth, (n_draws,), min(width, _MAX_DEPTH) + 1)
        and thresholds.shape == (n_draws, width)
        and _within(predictors, thresholds.shape, design.shape[1], start=-1)
        and np.array_equal(predictors >= 0, np.arange(width) < depth[:, None])
        and (
            sides is None
            or (sides.dtype == bool and sides.shape[:-1] == thresholds.shape and sides.shape[-1] > 0)
        )
        and all(
            sides is not None and _are_codes(design[:, j], sides.shape[-1] - 1)
            for j in np.unique(predictors[thresholds == BY_SUBSET])
        )
    )


def _are_codes(values: np.ndarray, stop: int) -> bool:
    return bool(np.isin(values, np.arange(stop)).all())


def _groups_fit(chain: NestedDraws, n_draws: int, n_atoms: int, n_rows: int) -> bool:
    n_distributions, n_groups = chain.distribution_weights.shape[-1], len(chain.group_codes)
    return (
        chain.atom_weights.shape == (n_draws, n_distributions, n_atoms)
        and chain.distribution_weights.shape == (n_draws, n_distributions)
        and chain.concentrations.shape == (n_draws, 2)
        and _within(np.diff(chain.group_offsets), (n_draws,), n_rows + 1, start=1)
        and chain.group_offsets[-1] - chain.group_offsets[0] == n_groups
        and _within(chain.group_codes, (n_groups,), max(n_rows, 2**_MAX_DEPTH))
        and _within(chain.group_distributions, (n_groups,), min(n_distributions, 255))
    )


def _process_fits(chain: GPDraws, n_draws: int, n_atoms: int, design: np.ndarray) -> bool:
    return (
        _within(chain.n_sticks, (n_draws,), n_atoms)
        and chain.latents.shape == (chain.n_sticks.sum(), len(design))
        and chain.noise.shape == (n_draws, n_atoms - 1)
        and chain.points.shape == (len(design), chain.whitening.shape[-1])
        and chain.centre.shape == chain.whitening.shape[:1] == design.shape[1:]
    )
