"""Run one chain and collect its draws."""

from collections.abc import Callable

import numpy as np

from capgm.mcmc.draws import MixtureDraws, NestedDraws, Schedule, TreeDraws
from capgm.mcmc.families.base import Family
from capgm.mcmc.nested.recording import advance, new_record, sweeps_a_call
from capgm.mcmc.nested.settings import NestedSettings, TreeGroups
from capgm.mcmc.nested.start.footings import first_footing
from capgm.mcmc.nested.start.warm_up import warm_up
from capgm.mcmc.nested.state import MOVES
from capgm.mcmc.terms.state import TermDesign


def sample_nested(
    y: np.ndarray,
    groups: TreeGroups | np.ndarray | None,
    family: Family,
    settings: NestedSettings,
    schedule: Schedule,
    seed: np.random.SeedSequence,
    progress: Callable[[int], object] | None = None,
    terms: TermDesign | None = None,
) -> NestedDraws:
    """One chain of CAPGM (a tree's groups), CAM (group numbers) or DP (None)."""
    n_burn, n_draws, thin = (int(number) for number in schedule)
    report = progress or (lambda sweeps: None)
    collapsed = settings.sampler == "collapsed"
    footing = first_footing(y, family, terms, settings.n_atoms)
    chain = warm_up(footing, groups, settings, n_burn, np.random.default_rng(seed), report)
    draws_a_call = min(n_draws, max(1, sweeps_a_call(chain) // thin))
    record = new_record(chain, schedule, draws_a_call)
    chain.moves[:] = 0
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
        tree=TreeDraws(record.depth, record.predictors, record.thresholds, record.sides),
        concentrations=record.concentrations,
        moves={
            name: (made, kept) for name, (made, kept) in zip(MOVES, chain.moves.tolist(), strict=True) if made
        },
        coefficients=None if terms is None else record.coefficients * chain.response.scale,
    )
