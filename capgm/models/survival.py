"""What a fitted estimator says about the probability of exceeding a value: survival, or any cost at all."""

from typing import Any, cast

import numpy as np
import pandas as pd

from capgm.common.messages import warn
from capgm.common.words import counted
from capgm.errors import CapgmError
from capgm.models.predictions import Predictions, index_of
from capgm.models.predictors.inputs import as_numbers
from capgm.models.settings import POSITIVE, PROBABILITY
from capgm.posterior import predictive
from capgm.posterior.expectations import AtomFunction, summarise_expectation
from capgm.posterior.nested import NestedPosterior
from capgm.posterior.survival import log_median_quantiles, restricted_mean

_COLUMNS = ["estimate", "lower", "upper"]


class Survival(Predictions):
    @property
    def horizon_(self) -> float | None:
        """With `event`, the time to which means are restricted. With `time`, when subgroups are compared."""
        return self._posterior.horizon

    def predict_survival(self, X: Any, times: Any) -> np.ndarray:
        """The probability that the response is above each of the `times`, with any family.

        Parameters
        ----------
        X : data frame or array
            The new rows' predictors.
        times : array
            In the response's own units.

        Returns
        -------
        numpy.ndarray
            Shape (rows, times).

        Examples
        --------
        >>> import numpy as np, capgm
        >>> X = np.repeat([[0], [1]], 20, axis=0)
        >>> y = np.random.default_rng(0).lognormal(3 * X[:, 0], 0.3)
        >>> model = capgm.CAPGM(n_burn=200, thin=1, random_state=0).fit(X, y.clip(0, 25), event=y < 25)
        >>> model.predict_survival([[0], [1]], [5]).round().tolist()
        [[0.0], [1.0]]
        """
        points, is_reached = self._on_model_scale(times)
        below = predictive.distribution(self._posterior, self._design(X), points)
        return np.where(is_reached, 1 - below, 1.0).clip(0, 1)

    def predict_survival_interval(self, X: Any, times: Any, probability: float = 0.95) -> np.ndarray:
        """The pointwise credible intervals of `predict_survival`.

        Parameters
        ----------
        X, times
            As for `predict_survival`.
        probability : float, default 0.95
            The probability of the equal-tailed intervals.

        Returns
        -------
        numpy.ndarray
            Shape (rows, times, 2): the lower and upper limits.

        Examples
        --------
        >>> import numpy as np, capgm
        >>> X = np.repeat([[0], [1]], 20, axis=0)
        >>> y = np.random.default_rng(0).lognormal(3 * X[:, 0], 0.3)
        >>> model = capgm.CAPGM(n_burn=200, thin=1, random_state=0).fit(X, y.clip(0, 25), event=y < 25)
        >>> model.predict_survival_interval([[0], [1]], [1, 5, 10]).shape
        (2, 3, 2)
        """
        PROBABILITY.check("probability", probability)
        (points, is_reached), design, family = (
            self._on_model_scale(times),
            self._design(X),
            self._posterior.family,
        )
        limits = np.ones((len(design), len(points), 2))
        for place in np.flatnonzero(is_reached):
            above = AtomFunction(lambda atoms, point=points[place]: 1 - family.cdf(point, atoms))  # type: ignore[misc]
            limits[:, place] = summarise_expectation(self._posterior, design, above, probability)[:, 1:]
        return limits.clip(0, 1)

    def predict_median(self, X: Any, probability: float = 0.95) -> pd.DataFrame:
        """The median time to the event, for a fit with `event`.

        A median beyond the follow-up is an extrapolation that rests on the prior, and raises a warning.

        Parameters
        ----------
        X : data frame or array
            The new rows' predictors.
        probability : float, default 0.95
            The probability of the equal-tailed interval.

        Returns
        -------
        pandas.DataFrame
            For each row the `estimate`, which is the posterior median, and the `lower` and `upper` limits.

        Examples
        --------
        >>> import numpy as np, capgm
        >>> X = np.repeat([[0], [1]], 20, axis=0)
        >>> y = np.random.default_rng(0).lognormal(3 * X[:, 0], 0.3)
        >>> model = capgm.CAPGM(n_burn=200, thin=1, random_state=0).fit(X, y.clip(0, 25), event=y < 25)
        >>> model.predict_median([[0]])["estimate"].round().tolist()
        [1.0]
        """
        PROBABILITY.check("probability", probability)
        posterior, shares = (
            self._censored("predict_median"),
            [0.5, (1 - probability) / 2, (1 + probability) / 2],
        )
        medians = np.exp(log_median_quantiles(posterior, self._design(X), shares))
        if n_beyond := int(np.sum(medians[:, 0] > (longest := self._fitted.response.max()))):
            warn(
                f"The median time is beyond the longest follow-up, {longest:g}, in "
                f"{counted(n_beyond, 'row')}. Such a median rests on the prior, so quote survival or the "
                "restricted mean instead."
            )
        return pd.DataFrame(medians, index_of(X), _COLUMNS)

    def predict_restricted_mean(
        self, X: Any, horizon: float | None = None, probability: float = 0.95
    ) -> pd.DataFrame:
        """The mean time without the event up to a horizon, for a fit with `event`.

        Parameters
        ----------
        X : data frame or array
            The new rows' predictors.
        horizon : float, optional
            The default is `horizon_`, which `predict`, `effect` and `subgroups` use too.
        probability : float, default 0.95
            The probability of the equal-tailed interval.

        Returns
        -------
        pandas.DataFrame
            For each row the `estimate`, which is the posterior mean, and the `lower` and `upper` limits.

        Examples
        --------
        >>> import numpy as np, capgm
        >>> X = np.repeat([[0], [1]], 20, axis=0)
        >>> y = np.random.default_rng(0).lognormal(3 * X[:, 0], 0.3)
        >>> model = capgm.CAPGM(n_burn=200, thin=1, random_state=0).fit(X, y.clip(0, 25), event=y < 25)
        >>> model.predict_restricted_mean([[0], [1]], 5)["estimate"].round().tolist()
        [1.0, 5.0]
        """
        PROBABILITY.check("probability", probability)
        POSITIVE.or_none().check("horizon", horizon)
        posterior = self._censored("predict_restricted_mean")
        function = restricted_mean(posterior.family, cast(float, horizon or self.horizon_))
        summary = summarise_expectation(posterior, self._design(X), function, probability)
        return pd.DataFrame(summary, index_of(X), _COLUMNS)

    def predict_zero_probability(self, X: Any) -> np.ndarray:
        """The probability that the response is exactly zero, for the two-part family or counts.

        Parameters
        ----------
        X : data frame or array
            The new rows' predictors.

        Returns
        -------
        numpy.ndarray
            One value per row. Its limits are 1 minus those of `predict_survival_interval(X, [0])`.

        Examples
        --------
        >>> import numpy as np, capgm
        >>> X = np.repeat([[0], [1]], 20, axis=0)
        >>> y = X[:, 0] * np.random.default_rng(0).lognormal(size=40)
        >>> model = capgm.CAPGM("two-part", n_burn=200, thin=1, random_state=0).fit(X, y)
        >>> model.predict_zero_probability([[0], [1]]).round().tolist()
        [1.0, 0.0]
        """
        family = self._posterior.family
        if not family.counts and family.lowest != 0:
            raise CapgmError(f'The {family.name} family gives zero no probability. Use family="two-part".')
        return 1 - self.predict_survival(X, [0])[:, 0]

    def _on_model_scale(self, times: Any) -> tuple[np.ndarray, np.ndarray]:
        """And whether the response can be as low as each."""
        values, transform = as_numbers("times", pd.Series(np.ravel(times))), self._fitted.transform
        is_reached = np.isfinite(transform.log_jacobian(values))
        if self._posterior.family.counts:
            return np.floor(values).clip(0), values >= 0
        return transform.forward(values), is_reached

    def _censored(self, purpose: str) -> NestedPosterior:
        if self._posterior.observed.event is None:
            raise CapgmError(f"{purpose} is for censored times. Fit them with fit(X, y, event=...).")
        return cast(NestedPosterior, self._posterior)
