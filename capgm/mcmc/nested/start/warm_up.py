"""Start the entrants of a chain's burn-in."""

from typing import NamedTuple

import numpy as np

from capgm.mcmc.draws import NestedDraws
from capgm.mcmc.nested.settings import NestedSettings, TreeGroups, TreeSettings
from capgm.mcmc.nested.start import starts
from capgm.mcmc.nested.start.greedy_tree import search_trees
from capgm.mcmc.nested.start.race import Race
from capgm.mcmc.nested.start.resuming import put_at, term_start_at
from capgm.mcmc.nested.start.steps import find_steps
from capgm.mcmc.nested.start.term_starts import TermStart
from capgm.mcmc.nested.state import new_chain
from capgm.mcmc.nested.tree.prior import TreePrior, new_tree_prior, with_informed_proposals
from capgm.mcmc.nested.tree.sides import Rule, codes_under
from capgm.mcmc.random import new_rng

BURN_A_START, MOST_STARTS = 125, 16


class Inputs(NamedTuple):
    """What the data and the settings give a chain. No sweep changes it."""

    term_start: TermStart
    prior: TreePrior
    codes: np.ndarray  # each row's given group, or zeros
    settings: NestedSettings


def new_inputs(
    term_start: TermStart, groups: TreeGroups | np.ndarray | None, settings: NestedSettings
) -> Inputs:
    n_rows = term_start.response.y.size
    tree = groups if isinstance(groups, TreeGroups) else TreeGroups(np.empty((n_rows, 0)), TreeSettings())
    return Inputs(
        term_start,
        new_tree_prior(np.asarray(tree.X), tree.settings, tree.n_categories),
        groups if isinstance(groups, np.ndarray) else np.zeros(n_rows, int),
        settings._replace(n_distributions=1) if groups is None else settings,
    )


def start_race(inputs: Inputs, n_burn: int, rng: np.random.Generator) -> Race:
    term_start, prior, codes, settings = inputs
    n_trees, collapsed = min(max(n_burn // BURN_A_START, 1), MOST_STARTS), settings.sampler == "collapsed"
    term_starts = [term_start]
    if term_start.has_terms and not term_start.terms.coefficients.any():
        term_starts = _first_terms(inputs, n_trees, rng)
    entrants: list[tuple[TermStart, list[Rule]]] = [(term_starts[0], [])]
    race = Race([])
    if collapsed and prior.max_depth:
        entrants, race.guide = _search_each(term_starts, prior, n_trees, rng)
        prior = with_informed_proposals(prior, race.guide)
    kernel_rng = new_rng(np.random.SeedSequence(rng.integers(2**63, size=2)))
    for term_start, rules in entrants:
        (_, response, terms), y = term_start.own_copy(), term_start.residuals
        chain = new_chain(response, prior, codes, settings, kernel_rng, terms)
        if rules:
            starts.set_tree(chain, rules)
        if collapsed:
            distributions = starts.cluster_group_means(chain.groups.row_codes, y, settings.n_distributions)
        else:
            distributions = starts.random_distributions(chain, rng)
        starts.start(chain, distributions, starts.response_slices(chain, y, rng))
        race.chains.append(chain)
    race.n_entrants = len(entrants)
    return race


def resume(inputs: Inputs, earlier: NestedDraws, rng: np.random.Generator) -> Race:
    """One chain, at the last of the `earlier` draws."""
    race = start_race(inputs._replace(term_start=term_start_at(inputs.term_start, earlier)), 0, rng)
    put_at(race.chains[0], earlier)
    race.tune(inputs.settings)
    race.n_entrants = 0
    return race


def _first_terms(inputs: Inputs, n_trees: int, rng: np.random.Generator) -> list[TermStart]:
    """Terms fitted beside a rough tree, and beside clear steps alone, as that tree may keep a steep trend."""
    blank, prior, codes, settings = inputs
    if settings.sampler != "collapsed" or not prior.max_depth:
        return [_fit_terms(blank, None, codes, settings.n_atoms, rng)]
    if settings.seeks_steps and (steps := find_steps(blank.fitted_alone(), prior)):
        smooth = blank.fitted_beside(codes_under(prior.columns, steps), rng)
        return [smooth, _fit_terms(smooth, prior, codes, settings.n_atoms, rng)][:n_trees]
    return [_fit_terms(blank, tree, codes, settings.n_atoms, rng) for tree in (prior, None)[:n_trees]]


def _search_each(
    term_starts: list[TermStart], prior: TreePrior, n_trees: int, rng: np.random.Generator
) -> tuple[list[tuple[TermStart, list[Rule]]], np.ndarray]:
    """The starts share the trees, and the promise of each rule is summed over them."""
    entrants, guides = [], []
    for place, term_start in enumerate(term_starts):
        trees, guide = search_trees(
            term_start.residuals, prior, len(range(place, n_trees, len(term_starts))), rng
        )
        entrants += [(term_start, rules) for rules in trees]
        guides.append(guide)
    return entrants, np.sum(guides, axis=0)


def _fit_terms(
    term_start: TermStart, prior: TreePrior | None, codes: np.ndarray, n_atoms: int, rng: np.random.Generator
) -> TermStart:
    """Beside the given groups or, twice over, those of a tree for the residuals so far."""
    for _ in range(2):
        y = term_start.residuals
        if prior is not None and prior.max_depth:
            codes = codes_under(prior.columns, search_trees(y, prior, 1, rng)[0][0])
        term_start = term_start.fitted_beside(starts.cluster_group_means(codes, y, n_atoms), rng)
    return term_start
