"""Start a chain and burn it in.

On real tables the posterior of the tree can have poor local modes that a chain takes very long to
leave. The collapsed sampler therefore spends its burn-in on a race between several starts, in which
the worse half drops out after each round. No draw is kept until one is left.
"""

import math
from collections.abc import Callable

import numpy as np

from capgm.mcmc.draws import NestedDraws, Schedule
from capgm.mcmc.nested.recording import advance, new_record, sweeps_a_call
from capgm.mcmc.nested.settings import Effort, NestedSettings, TreeGroups, TreeSettings
from capgm.mcmc.nested.start import starts
from capgm.mcmc.nested.start.greedy_tree import search_trees
from capgm.mcmc.nested.start.resuming import put_at, term_start_at
from capgm.mcmc.nested.start.term_starts import TermStart
from capgm.mcmc.nested.state import Chain, new_chain
from capgm.mcmc.nested.tree.prior import TreePrior, new_tree_prior, with_informed_proposals
from capgm.mcmc.nested.tree.sides import Rule, codes_under
from capgm.mcmc.random import new_rng

BURN_A_START, MOST_STARTS = 125, 16
LOG_THRESHOLD_MASS = -2.0  # roughly, the prior mass of the thresholds that serve as well as a given one
# Past this many groups, placing them in sequence costs most of a sweep and is almost never accepted.
MANY_GROUPS = 32

Report = Callable[[int], object]


def warm_up(
    term_start: TermStart,
    groups: TreeGroups | np.ndarray | None,
    settings: NestedSettings,
    n_burn: int,
    rng: np.random.Generator,
    report: Report,
) -> Chain:
    collapsed = settings.sampler == "collapsed"
    field = _start_chains(term_start, groups, settings, min(max(n_burn // BURN_A_START, 1), MOST_STARTS), rng)
    sweeps = n_burn // (2 * len(field))  # all rounds together then leave some burn-in for the winner
    while len(field) > 1:
        field = [_with_tuned_effort(chain, settings) for chain in field]
        scores = [_run_heat(chain, sweeps, report) for chain in field]
        n_burn -= sweeps * len(field)
        field = [field[place] for place in np.argsort(scores)[(len(field) + 1) // 2 :]]
    burn(_with_tuned_effort(field[0], settings), collapsed, n_burn, report)
    return _with_tuned_effort(field[0], settings)


def resume(
    term_start: TermStart,
    groups: TreeGroups | np.ndarray | None,
    settings: NestedSettings,
    earlier: NestedDraws,
    rng: np.random.Generator,
) -> Chain:
    """A chain at the last of the `earlier` draws."""
    (chain,) = _start_chains(term_start_at(term_start, earlier), groups, settings, 1, rng)
    put_at(chain, earlier)
    return _with_tuned_effort(chain, settings)


def _start_chains(
    term_start: TermStart,
    groups: TreeGroups | np.ndarray | None,
    settings: NestedSettings,
    n_trees: int,
    rng: np.random.Generator,
) -> list[Chain]:
    n_rows, collapsed = term_start.response.y.size, settings.sampler == "collapsed"
    tree = groups if isinstance(groups, TreeGroups) else TreeGroups(np.empty((n_rows, 0)), TreeSettings())
    prior = new_tree_prior(np.asarray(tree.X), tree.settings, tree.n_categories)
    codes = groups if isinstance(groups, np.ndarray) else np.zeros(n_rows, int)
    term_starts = [term_start]
    if term_start.has_terms and not term_start.terms.coefficients.any():
        term_starts = [_fit_terms(term_start, prior if collapsed else None, codes, settings.n_atoms, rng)]
        if collapsed and prior.max_depth and n_trees > 1:  # a rough tree may have kept a steep trend
            term_starts.append(_fit_terms(term_start, None, codes, settings.n_atoms, rng))
    entrants: list[tuple[TermStart, list[Rule]]] = [(term_starts[0], [])]
    if collapsed and prior.max_depth:
        entrants, cell_chances = _search_each(term_starts, prior, n_trees, rng)
        prior = with_informed_proposals(prior, cell_chances)
    if groups is None:
        settings = settings._replace(n_distributions=1)
    kernel_rng = new_rng(np.random.SeedSequence(rng.integers(2**63, size=2)))
    chains = []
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
        chains.append(chain)
    return chains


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


def _with_tuned_effort(chain: Chain, settings: NestedSettings) -> Chain:
    """Only ever called in burn-in: an effort that followed the state would change the posterior."""
    effort = Effort(gibbs_passes=chain.response.gibbs_passes)
    if chain.groups.size[0] > MANY_GROUPS:
        effort = effort._replace(marginal_trees=36, collapsed_trees=0, relabels=0)
    return chain._replace(effort=settings.effort or effort)


def burn(chain: Chain, collapsed: bool, n_sweeps: int, report: Report) -> None:
    discarded, batch = new_record(chain, Schedule(0, 1), 1), sweeps_a_call(chain)
    for done in range(0, n_sweeps, batch):
        advance(chain, collapsed, min(batch, n_sweeps - done), discarded, 0, 1)
        report(min(batch, n_sweeps - done))


def _run_heat(chain: Chain, n_sweeps: int, report: Report) -> float:
    """A rough log posterior of the chain's mode, from the second half of these sweeps."""
    burn(chain, True, n_sweeps // 2, report)
    chain.score[0], scored = 0, n_sweeps - n_sweeps // 2
    burn(chain, True, scored, report)
    depth, prior = chain.groups.depth[0], chain.tree_prior
    rules = math.lgamma(depth + 1) + depth * (LOG_THRESHOLD_MASS - math.log(len(prior.columns)))
    for j, sides in zip(chain.groups.predictors[:depth], chain.groups.sides, strict=False):
        if n_categories := int(prior.n_categories[j]):
            rules -= math.log(math.comb(n_categories, int(sides[1 : 1 + n_categories].sum())))
    return chain.score[0] / scored + prior.log_depth_prior[depth] + rules
