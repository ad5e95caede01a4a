"""What a fitted estimator holds."""

from functools import cached_property
from typing import Any

import numpy as np
from sklearn.exceptions import NotFittedError

from capgm.models.predictors.encoding import DummyEncoding, Encoding
from capgm.posterior.base import Posterior
from capgm.posterior.diagnostics import Diagnostics, diagnose
from capgm.posterior.nested import TreePosterior

# The inclusion of a predictor is diagnosed if it is in doubt by at least this much.
_DOUBT = 0.1


class FittedState:
    """The settings are those at the time of the fit: `set_params` afterwards changes nothing here."""

    def __init__(self, settings: dict[str, Any], encoding: Encoding, posterior: Posterior) -> None:
        self.settings, self.encoding, self.posterior = settings, encoding, posterior

    @cached_property
    def included(self) -> np.ndarray:
        """(M, predictors): whether each draw's tree splits on each of the original columns."""
        if isinstance(self.posterior, TreePosterior) and isinstance(self.encoding, DummyEncoding):
            return self.posterior.included(self.encoding.sources, len(self.encoding.columns))
        return np.zeros((self.posterior.n_draws, 0), bool)

    @cached_property
    def traces(self) -> dict[str, np.ndarray]:
        quantities = self.posterior.quantities()
        for source in np.flatnonzero(np.abs(self.included.mean(axis=0) - 0.5) <= 0.5 - _DOUBT):
            quantities[f"inclusion_{self.encoding.names[source]}"] = self.included[:, source].astype(int)
        return {name: values.reshape(len(self.posterior.chains), -1) for name, values in quantities.items()}

    @cached_property
    def diagnostics(self) -> Diagnostics:
        chains = self.posterior.chains
        settings = {**self.settings, "n_chains": len(chains)}
        return diagnose(self.traces, [chain.moves for chain in chains], self.posterior.truncation(), settings)


class HoldsFit:
    _fit: FittedState

    @property
    def _fitted(self) -> FittedState:
        if "_fit" not in vars(self):
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit(X, y) first.")
        return self._fit

    @property
    def _posterior(self) -> Posterior:
        return self._fitted.posterior
