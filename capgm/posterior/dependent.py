"""The posterior of the probit stick-breaking models, whose weights depend smoothly on the predictors."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from capgm.mcmc.families import Family
from capgm.mcmc.observations import Observations, Observed
from capgm.mcmc.probit import GPDraws
from capgm.mcmc.segments import take_draws, without_labels
from capgm.posterior.base import Posterior, Scores, evenly_spaced
from capgm.posterior.probit import ProbitPredictor


class DependentPosterior(Posterior):
    def __init__(self, chains: Sequence[Any], family: Family, X: np.ndarray, y: Observed) -> None:
        super().__init__(chains, family, X, y)
        self._predictor = ProbitPredictor(self.chains, family)
        self.has_joint_draws = not isinstance(self.chains[0], GPDraws)

    def atom_weights(self, X: np.ndarray) -> np.ndarray:
        return self._predictor.atom_weights(X)

    def mean(self, X: np.ndarray) -> np.ndarray:
        return self._predictor.mean(X)

    def scores(self, X: np.ndarray, y: Observed) -> Scores:
        return Scores(*self._predictor.scores(X, Observations.of(y).values))

    def expectation_draws(self, X: np.ndarray, values: np.ndarray) -> Iterator[np.ndarray]:
        return self._predictor.expectation_draws(X, values)

    def log_densities(self, X: np.ndarray, y: Observed) -> np.ndarray:
        return self._predictor.log_densities(X, Observations.of(y).values)


def thinned(posterior: Posterior, max_draws: int) -> Posterior:
    """For predictions alone: evenly spaced draws of each chain, where a draw is expensive to predict from.

    A nested posterior looks its weights up in a table, and is returned whole.
    """
    if not isinstance(posterior, DependentPosterior) or posterior.n_draws <= max_draws:
        return posterior
    n_chains = len(posterior.chains)
    kept = evenly_spaced(posterior.n_draws // n_chains, max(1, max_draws // n_chains))
    chains = [take_draws(without_labels(chain), kept) for chain in posterior.chains]
    return DependentPosterior(chains, posterior.family, posterior.X, posterior.y)
