"""Keep the groups' tables, and draw their distribution clusters (D) given the weights."""

import numpy as np

from capgm.mcmc import random
from capgm.mcmc.compilation import inlined, step
from capgm.mcmc.nested.state import Chain, Groups
from capgm.mcmc.nested.sticks import clear, occupied_width


@inlined
def copy_values(source: np.ndarray, target: np.ndarray, size: int) -> None:
    for i in range(size):
        target[i] = source[i]


@step
def find_groups(groups: Groups, group_of_code: np.ndarray) -> None:
    """Number the distinct row codes. Empty leaves integrate out, so they are never listed."""
    row_codes, of_row, codes, count = groups.row_codes, groups.of_row, groups.codes, 0
    for i in range(row_codes.size):
        g = group_of_code[row_codes[i]]
        if g < 0:
            g = group_of_code[row_codes[i]] = np.int32(count)
            codes[count] = row_codes[i]
            count += 1
        of_row[i] = g
    for listed in range(count):
        group_of_code[codes[listed]] = -1
    groups.size[0] = count


@step
def tally_groups(groups: Groups, labels: np.ndarray) -> None:
    counts, of_row = groups.atom_counts, groups.of_row
    clear(counts[: groups.size[0]])
    for i in range(labels.size):
        counts[of_row[i], labels[i]] += 1


@step
def tally_distributions(chain: Chain) -> None:
    """Give both sets of sticks their counts."""
    groups, counts, sizes = chain.groups, chain.atom_sticks.counts, chain.distribution_sticks.counts
    clear(counts)
    clear(sizes)
    atom_counts, width = groups.atom_counts, occupied_width(chain.atoms.counts)
    for g in range(groups.size[0]):
        k = groups.distributions[g]
        sizes[0, k] += 1
        for h in range(width):
            counts[k, h] += atom_counts[g, h]


@step
def adopt_proposal(chain: Chain) -> None:
    source, target = chain.proposal, chain.groups
    target.depth[0], target.size[0] = source.depth[0], source.size[0]
    copy_values(source.predictors, target.predictors, source.depth[0])
    copy_values(source.thresholds, target.thresholds, source.depth[0])
    for level in range(source.depth[0]):
        copy_values(source.sides[level], target.sides[level], source.sides.shape[1])
    copy_values(source.row_codes, target.row_codes, source.row_codes.size)
    copy_values(source.of_row, target.of_row, source.of_row.size)
    for g in range(source.size[0]):
        target.codes[g], target.distributions[g] = source.codes[g], source.distributions[g]
        copy_values(source.atom_counts[g], target.atom_counts[g], source.atom_counts.shape[1])
        copy_values(source.chances[g], target.chances[g], source.chances.shape[1])
        copy_values(source.log_likelihoods[g], target.log_likelihoods[g], source.chances.shape[1])
    chain.sorted.stale[0] = True


@step
def weigh_groups(chain: Chain, groups: Groups, marginal: bool) -> float:
    """Fill each group's chances of D, and return the log likelihood with D summed out.

    The likelihood is that of the tallied allocations or, if `marginal`, that of the responses
    with the allocations summed out too, which `log_likelihoods` must hold.
    """
    chances, log_rho = groups.chances, chain.distribution_sticks.log_weights
    for g in range(groups.size[0]):
        copy_values(log_rho, chances[g], log_rho.size)
        for k in range(log_rho.size if marginal else 0):
            chances[g, k] += groups.log_likelihoods[g, k]
    if not marginal:
        counts, log_nu = groups.atom_counts, chain.atom_sticks.log_weights
        n_atoms, width = counts.shape[1], occupied_width(chain.atoms.counts)
        for g in range(groups.size[0]):
            for h in range(width):
                count = counts[g, h]
                if count:
                    for k in range(log_rho.size):
                        chances[g, k] += count * log_nu[np.uint64(k * n_atoms + h)]
    total = 0.0
    for g in range(groups.size[0]):
        total += random.normalise(chances[g][: log_rho.size])
    return total


@step
def draw_distributions(chain: Chain) -> None:
    groups, n_distributions = chain.groups, chain.distribution_sticks.weights.size
    for g in range(groups.size[0]):
        k = random.categorical(chain.rng, groups.chances[g][:n_distributions])
        if k != groups.distributions[g]:
            groups.distributions[g] = k
            chain.sorted.stale[0] = True
