"""Set a chain up, run it in batches and collect its draws."""

from collections.abc import Callable

import numpy as np

from capgm.mcmc.draws import MixtureDraws, NestedDraws, Schedule, TreeDraws
from capgm.mcmc.families import Family, Response
from capgm.mcmc.nested import starts
from capgm.mcmc.nested.greedy_tree import search_tree
from capgm.mcmc.nested.recording import advance, new_record
from capgm.mcmc.nested.settings import Effort, NestedSettings, TreeGroups, TreeSettings
from capgm.mcmc.nested.state import MOVES, Chain, new_chain
from capgm.mcmc.nested.tree_prior import new_tree_prior, with_informed_proposals
from capgm.mcmc.random import new_rng

# A batch ends after this many row updates, to report progress and to let Ctrl-C through.
BATCH_WORK = 2_000_000


def sample_nested(
    y: np.ndarray,
    groups: TreeGroups | np.ndarray | None,
    family: Family,
    settings: NestedSettings,
    schedule: Schedule,
    seed: np.random.SeedSequence,
    progress: Callable[[int], object] | None = None,
) -> NestedDraws:
    """One chain of CAPGM (a tree's groups), CAM (group numbers) or DP (None)."""
    chain = _start_chain(family.prepare(y), groups, settings, np.random.default_rng(seed))
    return run_chain(chain, family, settings.sampler == "collapsed", schedule, progress)


def _start_chain(
    response: Response,
    groups: TreeGroups | np.ndarray | None,
    settings: NestedSettings,
    rng: np.random.Generator,
) -> Chain:
    n_rows, collapsed = response.y.size, settings.sampler == "collapsed"
    tree = groups if isinstance(groups, TreeGroups) else TreeGroups(np.empty((n_rows, 0)), TreeSettings())
    prior, rules = new_tree_prior(np.asarray(tree.X), tree.settings), []
    if collapsed and prior.max_depth:
        rules, cell_chances = search_tree(response.y, prior, rng)
        prior = with_informed_proposals(prior, cell_chances)
    if groups is None:
        settings = settings._replace(n_distributions=1)
    codes = groups if isinstance(groups, np.ndarray) else np.zeros(n_rows, int)
    kernel_rng = new_rng(np.random.SeedSequence(rng.integers(2**63, size=2)))
    chain = new_chain(response, prior, codes, settings, Effort(), kernel_rng)
    if rules:
        starts.set_tree(chain, rules)
    distributions = (
        starts.cluster_group_means(chain) if collapsed else starts.random_distributions(chain, rng)
    )
    starts.start(chain, distributions, starts.response_slices(chain, rng))
    return chain


def run_chain(
    chain: Chain,
    family: Family,
    collapsed: bool,
    schedule: Schedule,
    progress: Callable[[int], object] | None = None,
) -> NestedDraws:
    n_burn, n_draws, thin = (int(number) for number in schedule)
    report = progress or (lambda sweeps: None)
    sweeps_a_call = max(1, BATCH_WORK // max(chain.labels.size, 500))
    draws_a_call = min(n_draws, max(1, sweeps_a_call // thin))
    record = new_record(chain, schedule, draws_a_call)
    for done in range(0, n_burn, sweeps_a_call):
        sweeps = min(sweeps_a_call, n_burn - done)
        advance(chain, collapsed, sweeps, record, 0, 1)  # the first kept draw overwrites this one
        report(sweeps)

    chain.moves[:] = record.thresholds[0] = 0
    record.predictors[0] = -1
    codes, distributions = [], []
    for first in range(0, n_draws, draws_a_call):
        stop = min(first + draws_a_call, n_draws)
        advance(chain, collapsed, thin, record, first, stop)
        size = record.group_offsets[stop] - record.group_offsets[first]
        codes.append(record.group_codes[:size].copy())
        distributions.append(record.group_distributions[:size].copy())
        report((stop - first) * thin)

    return NestedDraws(
        mixture=MixtureDraws(family.restore(record.atoms, chain.response), record.atom_counts, record.labels),
        atom_weights=record.atom_weights.reshape(n_draws, *chain.atom_sticks.counts.shape),
        distribution_weights=record.distribution_weights,
        group_offsets=record.group_offsets,
        group_codes=np.concatenate(codes),
        group_distributions=np.concatenate(distributions),
        tree=TreeDraws(record.depth, record.predictors, record.thresholds),
        concentrations=record.concentrations,
        moves={
            name: (made, kept) for name, (made, kept) in zip(MOVES, chain.moves.tolist(), strict=True) if made
        },
    )
