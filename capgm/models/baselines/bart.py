"""Bayesian additive regression trees (Chipman, George and McCulloch, 2010), from the stochtree library."""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special, stats
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from capgm.common.extras import require_extra
from capgm.errors import CapgmError
from capgm.models.predictors.inputs import require_positive
from capgm.models.response_shape import prefers_logarithm
from capgm.models.transforms import TRANSFORMS
from capgm.posterior.base import Scores
from capgm.posterior.sampled_quantiles import FEWEST_SAMPLES, quantiles_of_samples


class BART(RegressorMixin, BaseEstimator):
    """stochtree's default prior, and one chain after `n_warm_starts` forests that are grown from the root.

    `response` is the scale that is modelled: "raw", "log", or "auto" for the one that CAPGM's
    `transform="auto"` chooses. All results are in the response's own units.
    """

    def __init__(
        self,
        response: str = "raw",
        n_warm_starts: int = 10,
        n_burn: int = 200,
        n_draws: int = 300,
        random_state: int | None = None,
    ) -> None:
        require_extra("real", "stochtree", "BART")
        if response not in ("raw", "log", "auto"):
            raise CapgmError(f"response must be 'raw', 'log' or 'auto', not {response!r}.")
        self.response, self.n_warm_starts, self.n_burn = response, n_warm_starts, n_burn
        self.n_draws, self.random_state = n_draws, random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        from stochtree import BARTModel

        # Copies, since stochtree refuses read-only arrays, which pandas hands out.
        rows, values = map(np.array, validate_data(self, X, y, dtype=float, y_numeric=True))
        is_log = self.response == "log" or (
            self.response == "auto" and prefers_logarithm(pd.DataFrame(rows), values)
        )
        if is_log:
            require_positive(values, y)
        self.transform_ = "log" if is_log else None
        # stochtree's seed is a signed 32-bit number.
        seed = None if self.random_state is None else self.random_state % 2**31
        model = BARTModel()
        model.sample(
            rows,
            TRANSFORMS[self.transform_].forward(values),
            num_gfr=self.n_warm_starts,
            num_burnin=self.n_burn,
            num_mcmc=self.n_draws,
            general_params={"random_seed": seed},
        )
        self._forests, self._noise = _Forests(model), np.sqrt(model.global_var_samples)
        return self

    def predict(self, X: ArrayLike) -> np.ndarray:
        return self._mean_draws(X).mean(axis=1)

    def predict_interval(self, X: ArrayLike, probability: float = 0.95) -> np.ndarray:
        """The equal-tailed credible interval (rows, 2) of E[y | x]."""
        return np.quantile(self._mean_draws(X), [(1 - probability) / 2, (1 + probability) / 2], axis=1).T

    def predict_quantiles(self, X: ArrayLike, quantiles: ArrayLike = (0.025, 0.5, 0.975)) -> np.ndarray:
        """Quantiles (rows, quantiles) of a new response, from 1,000 or more samples of each row's."""
        centres, repeats = self._centres(X), -(-FEWEST_SAMPLES // self.n_draws)
        samples = np.random.default_rng(0).normal(np.tile(centres, repeats), np.tile(self._noise, repeats))
        return TRANSFORMS[self.transform_].back(quantiles_of_samples(samples, np.ravel(quantiles)))

    def predictive_scores(self, X: ArrayLike, y: ArrayLike) -> Scores:
        """Each row's predicted mean, mean log density (`lpds`) and log mean density (`lppd`)."""
        transform, values = TRANSFORMS[self.transform_], np.asarray(y, float)
        logs = stats.norm.logpdf(transform.forward(values)[:, None], self._centres(X), self._noise)
        lpds, lppd = logs.mean(axis=1), special.logsumexp(logs, axis=1) - np.log(logs.shape[1])
        log_jacobian = transform.log_jacobian(values)
        return Scores(self.predict(X), lpds + log_jacobian, lppd + log_jacobian)

    def _mean_draws(self, X: ArrayLike) -> np.ndarray:
        centres = self._centres(X)
        return np.exp(centres + self._noise**2 / 2) if self.transform_ else centres

    def _centres(self, X: ArrayLike) -> np.ndarray:
        check_is_fitted(self)
        return self._forests.at(validate_data(self, X, dtype=float, reset=False))


class _Forests:
    """The sampled forests. Running rows down them is slow, so the last rows' values are remembered."""

    def __init__(self, model: Any) -> None:
        self._model, self._rows, self._values = model, np.empty(0), np.empty(0)

    def at(self, rows: np.ndarray) -> np.ndarray:
        """Each forest's value (rows, draws)."""
        if not np.array_equal(rows, self._rows):
            self._rows, self._values = rows.copy(), self._model.predict(rows.copy(), terms="y_hat")
        return self._values

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Compiled code holds the forests, and nothing changes them."""
        return self
