"""The posterior of the probit stick-breaking models, whose weights depend smoothly on the predictors."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from capgm.mcmc.families import Family
from capgm.posterior.base import Posterior, Scores
from capgm.posterior.probit import ProbitPredictor


class DependentPosterior(Posterior):
    def __init__(self, chains: Sequence[Any], family: Family, X: np.ndarray, y: np.ndarray) -> None:
        super().__init__(chains, family, X, y)
        self._predictor = ProbitPredictor(self.chains, family)

    def atom_weights(self, X: np.ndarray) -> np.ndarray:
        return self._predictor.atom_weights(X)

    def mean(self, X: np.ndarray) -> np.ndarray:
        return self._predictor.mean(X)

    def scores(self, X: np.ndarray, y: np.ndarray) -> Scores:
        return Scores(*self._predictor.scores(X, y))
