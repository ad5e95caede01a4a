"""Run one chain and collect its draws."""

from collections.abc import Mapping

import numpy as np

from capgm.mcmc.draws import MixtureDraws, NestedDraws, Schedule, SweepCounter, TreeDraws
from capgm.mcmc.families.base import Family
from capgm.mcmc.nested.recording import advance, new_record, sweeps_a_call
from capgm.mcmc.nested.settings import NestedSettings, TreeGroups
from capgm.mcmc.nested.snapshots import race_at, snapshot
from capgm.mcmc.nested.start.race import Race
from capgm.mcmc.nested.start.term_starts import first_term_start
from capgm.mcmc.nested.start.warm_up import new_inputs, resume, start_race
from capgm.mcmc.nested.state import MOVES
from capgm.mcmc.observations import Observed
from capgm.mcmc.runs import Arrays, ChainRun, cut, cut_mixture, draws_made
from capgm.mcmc.terms.state import TermDesign

_BY_DRAW = ("atom_weights", "distribution_weights", "concentrations", "coefficients", *TreeDraws._fields)


class NestedRun(ChainRun):
    """One chain of CAPGM (`groups` is a tree's), CAM (group numbers) or DP (None)."""

    def __init__(
        self,
        y: Observed,
        groups: TreeGroups | np.ndarray | None,
        family: Family,
        settings: NestedSettings,
        seed: np.random.SeedSequence,
        terms: TermDesign | None = None,
        earlier: NestedDraws | None = None,
    ) -> None:
        self._family, self._has_terms, self._rng = family, terms is not None, np.random.default_rng(seed)
        self._inputs = new_inputs(first_term_start(y, family, terms, settings.n_atoms), groups, settings)
        # Otherwise there is none before the first sweep, as the length of the burn-in decides its size.
        self.race = Race([]) if earlier is None else resume(self._inputs, earlier, self._rng)

    def advance(self, schedule: Schedule, first: int, stop: int, progress: SweepCounter) -> Arrays:
        n_burn, _, thin = schedule
        if not self.race.chains:
            self.race = start_race(self._inputs, n_burn, self._rng)
        if first <= n_burn:
            self.race.burn_in(self._inputs.settings, n_burn, range(first, min(stop, n_burn)), progress)
            self.race.chains[0].moves[:] = 0
        chain, collapsed = self.race.chains[0], self._inputs.settings.sampler == "collapsed"
        draws_a_call = min(schedule.n_draws, max(1, sweeps_a_call(chain) // thin))
        record, made = new_record(chain, schedule, draws_a_call), draws_made(schedule, first, stop)
        codes, distributions = [record.group_codes[:0]], [record.group_distributions[:0]]
        done = max(first, n_burn)
        while done < stop:
            draw, past_draw = divmod(done - n_burn, thin)
            # Where a stop falls between two draws, one call makes the sweeps on each side of it.
            n_draws = 1 if past_draw else max(1, min(draws_a_call, made.stop - draw))
            sweeps = min(thin - past_draw, stop - done)
            advance(chain, collapsed, sweeps, record, draw, draw + n_draws)
            if draw < made.stop:
                size = record.group_offsets[draw + n_draws] - record.group_offsets[draw]
                codes.append(record.group_codes[:size].copy())
                distributions.append(record.group_distributions[:size].copy())
            done += n_draws * sweeps
            progress(n_draws * sweeps)
        return {
            **cut_mixture(
                MixtureDraws(record.atoms, record.atom_counts, record.labels), record.label_stride, made
            ),
            **{name: cut(getattr(record, name), made) for name in _BY_DRAW},
            "n_groups": np.diff(record.group_offsets)[made],
            "group_codes": np.concatenate(codes),
            "group_distributions": np.concatenate(distributions),
        }

    def draws(self, recorded: Arrays, *, is_preview: bool = False) -> NestedDraws:
        chain = self.race.chains[0]
        atoms = self._family.restore(recorded["atoms"], chain.response)
        return NestedDraws(
            mixture=MixtureDraws(atoms, recorded["atom_counts"], recorded["labels"]),
            atom_weights=recorded["atom_weights"].reshape(len(atoms), *chain.atom_sticks.counts.shape),
            distribution_weights=recorded["distribution_weights"],
            group_offsets=np.concatenate([[0], np.cumsum(recorded["n_groups"])]),
            group_codes=recorded["group_codes"],
            group_distributions=recorded["group_distributions"],
            tree=TreeDraws(*(recorded[name] for name in TreeDraws._fields)),
            concentrations=recorded["concentrations"],
            moves={
                name: (made, kept)
                for name, (made, kept) in zip(MOVES, chain.moves.tolist(), strict=True)
                if made
            },
            coefficients=recorded["coefficients"] * chain.response.scale if self._has_terms else None,
        )

    def state(self) -> Arrays:
        return snapshot(self.race, self._inputs)

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        self.race = race_at(state, self._inputs)


def sample_nested(
    y: Observed,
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
