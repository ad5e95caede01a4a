"""The two samplers, each as its list of steps. Both leave the same posterior invariant."""

import numpy as np

from capgm.mcmc import families
from capgm.mcmc.compilation import step
from capgm.mcmc.intrinsics import by_reference
from capgm.mcmc.nested.allocation import allocate_rows
from capgm.mcmc.nested.collapsed_groups import place_in_sequence, redraw_each_group
from capgm.mcmc.nested.collapsed_tree import move_tree, move_tree_and_relabel
from capgm.mcmc.nested.conditional_tree import update_groups
from capgm.mcmc.nested.densities import refresh_mixtures, refresh_table
from capgm.mcmc.nested.groups import find_groups, tally_distributions
from capgm.mcmc.nested.label_moves import swap_labels, tally_labels, walk_concentration
from capgm.mcmc.nested.split_merge import split_or_merge
from capgm.mcmc.nested.state import Chain
from capgm.mcmc.nested.sticks import draw_concentration, draw_weights, occupied_width


@step
def _has_distributions(chain: Chain) -> bool:
    """False for DP, which has nothing to sample above its atoms."""
    return chain.distribution_sticks.weights.size > 1 or chain.tree_prior.max_depth > 0


@step
def published_sweep(chain: Chain) -> None:
    if _has_distributions(chain):
        update_groups(chain, np.int64(1), np.bool_(False))
    refresh_table(chain.densities, chain.response, chain.atoms)
    allocate_rows(chain)
    tally_labels(chain)
    draw_weights(chain.distribution_sticks, chain.rng)
    draw_weights(chain.atom_sticks, chain.rng)
    families.update_atoms(chain.response, chain.atoms, chain.rng, np.bool_(False))
    draw_concentration(chain.distribution_sticks, chain.rng)
    draw_concentration(chain.atom_sticks, chain.rng)


@step
def _update_groups_without_weights(chain: Chain) -> None:
    weight = place_in_sequence(chain, chain.groups, np.bool_(False), occupied_width(chain.atoms.counts))
    for _ in range(chain.effort.collapsed_trees if chain.tree_prior.max_depth else 0):
        weight = move_tree(chain, weight)
    for _ in range(chain.effort.relabels):
        weight = move_tree_and_relabel(chain, weight)
    redraw_each_group(chain)
    tally_distributions(chain)
    chain.sorted.stale[0] = True


@step
def collapsed_sweep(chain: Chain) -> None:
    # With the allocations summed out.
    refresh_table(chain.densities, chain.response, chain.atoms)
    if _has_distributions(chain):
        family, atom_list = chain.response.family, chain.scratch.atom_list
        refresh_mixtures(chain.densities, family, chain.atoms, chain.atom_sticks, atom_list)
        update_groups(chain, chain.effort.marginal_trees, np.bool_(True))
    allocate_rows(chain)
    tally_labels(chain)

    # With the weights and the atoms' locations integrated out.
    if _has_distributions(chain):
        _update_groups_without_weights(chain)
    for _ in range(chain.effort.splits):
        split_or_merge(chain)
    swap_labels(chain)
    walk_concentration(chain.distribution_sticks, chain.rng)
    walk_concentration(chain.atom_sticks, chain.rng)

    # Drawn afresh, before anything conditions on them.
    draw_weights(chain.distribution_sticks, chain.rng)
    draw_weights(chain.atom_sticks, chain.rng)
    families.update_atoms(chain.response, chain.atoms, chain.rng, np.bool_(True))


@step
def complete_start(state: Chain) -> None:
    """Give a chain that has its row codes, distribution clusters and allocations everything else."""
    chain = by_reference(state)
    find_groups(chain.groups, chain.scratch.group_of_code)
    families.start_atoms(chain.response, chain.labels, chain.atoms, chain.rng)
    tally_labels(chain)
    draw_weights(chain.distribution_sticks, chain.rng)
    draw_weights(chain.atom_sticks, chain.rng)
