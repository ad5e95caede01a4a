"""What a fitted estimator holds."""

from functools import cached_property
from typing import Any

import numpy as np
from sklearn.exceptions import NotFittedError

from capgm.mcmc.families.outliers import bulk
from capgm.models.predictors.adjusting import Roles
from capgm.models.predictors.encoding import DummyEncoding, Encoding
from capgm.models.response_shape import needs_logarithm
from capgm.models.transforms import Transform
from capgm.posterior.base import Posterior
from capgm.posterior.diagnostics import Diagnostics, diagnose
from capgm.posterior.nested import TreePosterior

# The inclusion of a predictor is diagnosed if it is in doubt by at least this much.
_DOUBT = 0.1


class FittedState:
    """The settings are those at the time of the fit: `set_params` afterwards changes nothing here."""

    def __init__(
        self,
        settings: dict[str, Any],
        encoding: Encoding,
        roles: Roles,
        posterior: Posterior,
        transform: Transform,
        response: np.ndarray,
    ) -> None:
        self.settings, self.encoding, self.roles, self.posterior = settings, encoding, roles, posterior
        self.transform, self.response = transform, response  # the posterior's y is on the model's scale
        self.left_out: dict[int, Any] = {}  # the tables of `leave_one_out`, by their number of rows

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
        moves, truncation = [chain.moves for chain in chains], self.posterior.truncation()
        return diagnose(self.traces, moves, truncation, settings, self.shape_advice)

    @cached_property
    def shape_advice(self) -> str:
        """Why the family does not suit the response, if that is plain from the response."""
        y = bulk(self.posterior.y)
        if self.posterior.family.counts or self.transform.name or len(y) < len(self.response):
            return ""
        if len(np.unique(y)) == 2:
            return (
                "The response takes two values, so its clusters are just those values. "
                'Code it as 0 and 1, and set family="bernoulli" (--family bernoulli).'
            )
        if needs_logarithm(self.encoding.training_frame(), y):
            return (
                "The response is skewed, and clusters may be mere slices of its tail. "
                'Fit its logarithm: transform="log" (--transform log).'
            )
        return ""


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
