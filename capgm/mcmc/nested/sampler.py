"""Run one chain and collect its draws."""

from dataclasses import dataclass, field

import numpy as np

from capgm.mcmc.draws import MixtureDraws, NestedDraws, Schedule, SweepCounter, TreeDraws
from capgm.mcmc.families.base import Family
from capgm.mcmc.nested.recording import advance, new_record, sweeps_a_call
from capgm.mcmc.nested.settings import NestedSettings, TreeGroups
from capgm.mcmc.nested.start.term_starts import first_term_start
from capgm.mcmc.nested.start.warm_up import burn, resume, warm_up
from capgm.mcmc.nested.state import MOVES, Chain
from capgm.mcmc.terms.state import TermDesign


@dataclass
class NestedRun:
    """One chain of CAPGM (`groups` is a tree's), CAM (group numbers) or DP (None)."""

    y: np.ndarray
    groups: TreeGroups | np.ndarray | None
    family: Family
    settings: NestedSettings
    seed: np.random.SeedSequence
    terms: TermDesign | None = None
    earlier: NestedDraws | None = None
    _chain: Chain | None = field(default=None, init=False)

    def sample(self, schedule: Schedule, progress: SweepCounter | None = None) -> NestedDraws:
        n_burn, n_draws, thin = (int(number) for number in schedule)
        report = progress or (lambda sweeps: None)
        collapsed = self.settings.sampler == "collapsed"
        chain = self._chain = self._burnt_in(n_burn, report)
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
            mixture=MixtureDraws(
                self.family.restore(record.atoms, chain.response), record.atom_counts, record.labels
            ),
            atom_weights=record.atom_weights.reshape(n_draws, *chain.atom_sticks.counts.shape),
            distribution_weights=record.distribution_weights,
            group_offsets=record.group_offsets,
            group_codes=np.concatenate(codes),
            group_distributions=np.concatenate(distributions),
            tree=TreeDraws(record.depth, record.predictors, record.thresholds, record.sides),
            concentrations=record.concentrations,
            moves={
                name: (made, kept)
                for name, (made, kept) in zip(MOVES, chain.moves.tolist(), strict=True)
                if made
            },
            coefficients=None if self.terms is None else record.coefficients * chain.response.scale,
        )

    def _burnt_in(self, n_burn: int, report: SweepCounter) -> Chain:
        chain = self._chain
        if chain is None:
            term_start = first_term_start(self.y, self.family, self.terms, self.settings.n_atoms)
            rng = np.random.default_rng(self.seed)
            if self.earlier is None:
                return warm_up(term_start, self.groups, self.settings, n_burn, rng, report)
            chain, self.earlier = resume(term_start, self.groups, self.settings, self.earlier, rng), None
        burn(chain, self.settings.sampler == "collapsed", n_burn, report)
        return chain


def sample_nested(
    y: np.ndarray,
    groups: TreeGroups | np.ndarray | None,
    family: Family,
    settings: NestedSettings,
    schedule: Schedule,
    seed: np.random.SeedSequence,
    progress: SweepCounter | None = None,
    terms: TermDesign | None = None,
) -> NestedDraws:
    """A whole chain at once."""
    return NestedRun(y, groups, family, settings, seed, terms).sample(schedule, progress)
