"""The two samplers, each as its list of steps. Both leave the same posterior invariant."""

from capgm.mcmc.compilation import as_bool, as_int, step
from capgm.mcmc.families.densities import refresh_table, total_log_bound
from capgm.mcmc.families.kernels import start_atoms, update_atoms
from capgm.mcmc.intrinsics import by_reference
from capgm.mcmc.nested.atoms.allocation import allocate_rows
from capgm.mcmc.nested.atoms.densities import refresh_mixtures
from capgm.mcmc.nested.atoms.label_moves import (
    swap_atoms,
    swap_distributions,
    tally_labels,
    walk_concentration,
)
from capgm.mcmc.nested.atoms.split_merge import split_or_merge
from capgm.mcmc.nested.groups.collapsed import place_in_sequence, redraw_each_group
from capgm.mcmc.nested.groups.conditional import copy_values, find_groups, tally_distributions
from capgm.mcmc.nested.state import TERMS, Chain
from capgm.mcmc.nested.sticks import draw_concentration, draw_weights, occupied_width
from capgm.mcmc.nested.tree.collapsed import move_tree, move_tree_and_relabel
from capgm.mcmc.nested.tree.conditional import update_groups
from capgm.mcmc.terms.state import update_terms


@step
def _has_distributions(chain: Chain) -> bool:
    """False for DP, which has nothing to sample above its atoms."""
    return chain.distribution_sticks.weights.size > 1 or chain.tree_prior.max_depth > 0


@step
def _draw_allocations(chain: Chain) -> None:
    allocate_rows(chain)
    tally_labels(chain)


@step
def _draw_weights_and_atoms(chain: Chain, collapsed: bool) -> None:
    draw_weights(chain.distribution_sticks, chain.rng)
    draw_weights(chain.atom_sticks, chain.rng)
    update_atoms(chain.response, chain.labels, chain.atoms, chain.rng, collapsed)


@step
def _update_terms(chain: Chain) -> None:
    """It leaves the atoms' tallies out of date, which nothing reads before the next allocations."""
    if chain.terms.coefficients.size:
        update_terms(chain.terms, chain.response, chain.labels, chain.atoms, chain.rng, chain.moves[TERMS])
        copy_values(chain.response.y, chain.densities.y, chain.labels.size)
        chain.sorted.stale[0] = True


@step
def published_sweep(chain: Chain) -> None:
    if _has_distributions(chain):
        update_groups(chain, as_int(1), as_bool(False))
    refresh_table(chain.densities.table, chain.response, chain.atoms.parameters)
    _draw_allocations(chain)
    _draw_weights_and_atoms(chain, as_bool(False))
    draw_concentration(chain.distribution_sticks, chain.rng)
    draw_concentration(chain.atom_sticks, chain.rng)
    _update_terms(chain)


@step
def _update_groups_without_allocations(chain: Chain) -> None:
    densities, response, atoms = chain.densities, chain.response, chain.atoms
    refresh_mixtures(densities, response, atoms, chain.atom_sticks, chain.scratch.atom_list)
    chain.score[0] += update_groups(chain, chain.effort.marginal_trees, as_bool(True))
    chain.score[0] += total_log_bound(densities.table, response)


@step
def _update_groups_without_weights(chain: Chain) -> None:
    if chain.effort.collapsed_trees + chain.effort.relabels:
        weight = place_in_sequence(chain, chain.groups, as_bool(False), occupied_width(chain.atoms.counts))
        for _ in range(chain.effort.collapsed_trees if chain.tree_prior.max_depth else 0):
            weight = move_tree(chain, weight)
        for _ in range(chain.effort.relabels):
            weight = move_tree_and_relabel(chain, weight)
        redraw_each_group(chain)
        tally_distributions(chain)
        chain.sorted.stale[0] = True
    swap_distributions(chain)
    walk_concentration(chain.distribution_sticks, chain.rng)


@step
def _update_atoms_without_weights(chain: Chain) -> None:
    for _ in range(chain.effort.splits):
        split_or_merge(chain)
    swap_atoms(chain)
    walk_concentration(chain.atom_sticks, chain.rng)


@step
def collapsed_sweep(chain: Chain) -> None:
    """Whatever a step sums or integrates out is drawn afresh before anything conditions on it."""
    for done in range(1 + chain.effort.gibbs_passes):
        with_groups = done == 0 and _has_distributions(chain)
        refresh_table(chain.densities.table, chain.response, chain.atoms.parameters)
        if with_groups:
            _update_groups_without_allocations(chain)
        _draw_allocations(chain)
        if with_groups:
            _update_groups_without_weights(chain)
        _update_atoms_without_weights(chain)
        _draw_weights_and_atoms(chain, as_bool(True))
    _update_terms(chain)


@step
def complete_start(state: Chain) -> None:
    """Give a chain that has its row codes, distribution clusters and allocations everything else."""
    chain = by_reference(state)
    find_groups(chain.groups, chain.scratch.group_of_code)
    start_atoms(chain.response, chain.labels, chain.atoms, chain.rng)
    tally_labels(chain)
    draw_weights(chain.distribution_sticks, chain.rng)
    draw_weights(chain.atom_sticks, chain.rng)
