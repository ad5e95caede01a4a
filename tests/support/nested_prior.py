"""Simulate the nested mixture from its prior, and set chains up by hand."""

import numpy as np

from capgm.mcmc.families.negative_binomial import NegativeBinomial
from capgm.mcmc.families.normal import Normal
from capgm.mcmc.nested.settings import Effort

FAMILIES = {
    "normal": Normal(atom_mean=0.5, atom_variance=4.0, noise_shape=3.0, noise_rate=1.5),
    "negative-binomial": NegativeBinomial(size_shape=2.0, size_rate=0.7, p_a=3.0, p_b=2.0, size_step=1.5),
}

# Each kind of collapsed move alone, and often, so that the others cannot hide a fault in it.
NO_EFFORT = Effort(*[0] * len(Effort._fields))
EFFORTS = {name: NO_EFFORT._replace(**{name: 4}) for name in Effort._fields}
for name in "splits", "swaps", "gibbs_passes":  # something has to move the tree
    EFFORTS[name] = EFFORTS[name]._replace(marginal_trees=1)
EFFORTS["gibbs_passes"] = EFFORTS["gibbs_passes"]._replace(swaps=4, gibbs_passes=2)


def row_codes(draws, X):
    """(draws, rows): each row's leaf."""
    tree = draws.tree
    sides = (X.T[tree.predictors] >= tree.thresholds[..., None]) & (tree.predictors >= 0)[..., None]
    return (sides << np.arange(sides.shape[1])[:, None]).sum(1)


def row_distributions(draws, codes):
    """(draws, rows): each row's distribution cluster."""
    table = np.full((len(codes), codes.max() + 1), -1)
    table[np.repeat(np.arange(len(codes)), np.diff(draws.group_offsets)), draws.group_codes] = (
        draws.group_distributions
    )
    return np.take_along_axis(table, codes, axis=1)


def log_stick_weights(concentration, shape, rng):
    log_remainders = -rng.exponential(size=shape) / concentration
    logs = np.log(-np.expm1(log_remainders))
    logs[..., -1] = 0
    logs[..., 1:] += log_remainders[..., :-1].cumsum(-1)
    return logs


def choose(log_weights, rng):
    return (log_weights + rng.gumbel(size=log_weights.shape)).argmax(-1)
