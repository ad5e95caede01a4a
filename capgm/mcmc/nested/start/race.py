"""Burn a chain in.

On real tables the posterior of the tree can have poor local modes that a chain takes very long to
leave. The collapsed sampler therefore spends its burn-in on a race between several starts, in which
the worse half drops out after each heat. No draw is kept until one is left.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from capgm.mcmc.draws import Schedule, SweepCounter
from capgm.mcmc.nested.recording import advance, new_record, sweeps_a_call
from capgm.mcmc.nested.settings import Effort, NestedSettings
from capgm.mcmc.nested.state import Chain
from capgm.mcmc.runs import batches

LOG_THRESHOLD_MASS = -2.0  # roughly, the prior mass of the thresholds that serve as well as a given one
# Past this many groups, placing them in sequence costs most of a sweep and is almost never accepted.
MANY_GROUPS = 32


@dataclass
class Race:
    """The starts that are left, which take turns on one random generator. In the end it holds the winner."""

    chains: list[Chain]
    guide: np.ndarray = field(default_factory=lambda: np.empty(0))  # to their rule proposals, if any
    n_entrants: int = 0  # or 0 once the first burn-in is over

    def burn_in(self, settings: NestedSettings, n_burn: int, sweeps: range, report: SweepCounter) -> None:
        """Make those of the `n_burn` sweeps. Which start makes a sweep follows from its number."""

        def burn(chain: Chain, start: int, end: int) -> None:
            discarded, collapsed = new_record(chain, Schedule(0, 1), 1), settings.sampler == "collapsed"
            bounds = max(start, sweeps.start), min(end, sweeps.stop)
            for first, stop in batches(*bounds, sweeps_a_call(chain), report):
                advance(chain, collapsed, stop - first, discarded, 0, 1)

        if not self.n_entrants:
            burn(self.chains[0], 0, n_burn)
            return
        turn = n_burn // (2 * self.n_entrants)  # all heats together then leave some burn-in for the winner
        start, n_left = 0, self.n_entrants
        while n_left > 1:
            end = start + n_left * turn
            if start in sweeps:
                self.tune(settings)
            if sweeps.start < end:
                for chain, first in zip(self.chains, range(start, end, turn), strict=True):
                    burn(chain, first, halfway := first + turn // 2)
                    if halfway in sweeps:
                        chain.score[0] = 0
                    burn(chain, halfway, first + turn)
                if sweeps.stop < end:
                    return
                scores = [_log_posterior(chain, turn - turn // 2) for chain in self.chains]
                self.chains = [self.chains[place] for place in np.argsort(scores)[(n_left + 1) // 2 :]]
            start, n_left = end, n_left // 2
        if start in sweeps:
            self.tune(settings)
        burn(self.chains[0], start, n_burn)
        if sweeps.stop == n_burn:
            self.tune(settings)
            self.n_entrants = 0

    def tune(self, settings: NestedSettings) -> None:
        """Only ever called in burn-in: an effort that followed the state would change the posterior."""
        self.chains = [
            chain._replace(effort=effort_for(chain, settings, chain.groups.size[0] > MANY_GROUPS))
            for chain in self.chains
        ]


def effort_for(chain: Chain, settings: NestedSettings, has_many_groups: bool) -> Effort:
    effort = Effort(gibbs_passes=chain.response.gibbs_passes)
    if has_many_groups:
        effort = effort._replace(marginal_trees=36, collapsed_trees=0, relabels=0)
    return settings.effort or effort


def _log_posterior(chain: Chain, n_scored: int) -> float:
    """A rough one of the chain's mode, from the sweeps that its score has summed."""
    depth, prior = chain.groups.depth[0], chain.tree_prior
    rules = math.lgamma(depth + 1) + depth * (LOG_THRESHOLD_MASS - math.log(len(prior.columns)))
    for j, sides in zip(chain.groups.predictors[:depth], chain.groups.sides, strict=False):
        if n_categories := int(prior.n_categories[j]):
            rules -= math.log(math.comb(n_categories, int(sides[1 : 1 + n_categories].sum())))
    return chain.score[0] / n_scored + prior.log_depth_prior[depth] + rules
