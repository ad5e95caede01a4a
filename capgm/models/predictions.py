"""What a fitted estimator says about new rows."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logit
from sklearn.utils.metaestimators import available_if

from capgm.errors import CapgmError, CapgmWarning
from capgm.mcmc.families import FAMILIES
from capgm.mcmc.observations import Observations
from capgm.models.events import as_events
from capgm.models.fitted import FittedState, HoldsFit
from capgm.models.predictors.inputs import as_numbers, as_response, notice_misaligned, require_positive
from capgm.models.predictors.subjects import notice_new_times, subjects_of, with_subject_column
from capgm.models.predictors.term_notices import notice_new_values
from capgm.models.settings import PROBABILITY, seed_sequence, whole
from capgm.posterior import predictive
from capgm.posterior.base import Scores
from capgm.posterior.dependent import thinned
from capgm.posterior.expectations import (
    AtomFunction,
    draws_of_expectation,
    expectation,
    summarise_expectation,
)
from capgm.posterior.sampled_quantiles import sampled_quantiles
from capgm.posterior.subjects import SubjectPosterior

_INTERVAL_DRAWS = 500
_LEAST_PROBABILITY = 1e-15


def _is_binary(model: Any) -> bool:
    name = model._fitted.settings["family"] if "_fit" in vars(model) else model.family
    if not (isinstance(name, str) and name in FAMILIES and FAMILIES[name].binary):
        raise AttributeError(f'Probabilities and log odds are for family="bernoulli", not {name!r}.')
    return True


class Predictions(HoldsFit):
    def predict(self, X: Any) -> np.ndarray:
        """The posterior mean of E[y | x].

        For censored times it is the restricted mean, up to `horizon_`. With `subject`, a subject of the
        training rows is predicted given those rows. Any other is new, as all are if X lacks that column.

        Parameters
        ----------
        X : data frame or array
            The new rows' predictors.

        Returns
        -------
        numpy.ndarray
            One value per row, in the response's own units.

        Examples
        --------
        >>> import numpy as np, capgm
        >>> X = np.repeat([[0], [1]], 20, axis=0)
        >>> y = np.random.default_rng(0).normal(10 * X[:, 0])
        >>> model = capgm.CAPGM(random_state=0).fit(X, y)
        >>> model.predict([[0], [1]]).round().astype(int).tolist()
        [0, 10]
        """
        return self._means(self._design(X))

    @available_if(_is_binary)
    def predict_proba(self, X: Any) -> np.ndarray:
        """The probabilities of a 0 and of a 1, for the Bernoulli family.

        Parameters
        ----------
        X : table or array
            The new rows' predictors.

        Returns
        -------
        numpy.ndarray
            Shape (rows, 2). Its second column is `predict(X)`, and `predict_interval` gives its limits.

        Examples
        --------
        >>> import capgm
        >>> X, y = [[0]] * 20 + [[1]] * 20, [0] * 20 + [1] * 20
        >>> model = capgm.CAPGM("bernoulli", n_burn=200, thin=1, random_state=0).fit(X, y)
        >>> model.predict_proba([[1]]).round().tolist()
        [[0.0, 1.0]]
        """
        ones = self.predict(X)
        return np.column_stack([1 - ones, ones])

    @available_if(_is_binary)
    def decision_function(self, X: Any) -> np.ndarray:
        """The log odds of a 1, for the Bernoulli family. scikit-learn's `roc_auc` ranks rows by it.

        Parameters
        ----------
        X : table or array
            The new rows' predictors.

        Returns
        -------
        numpy.ndarray
            The logit of `predict(X)`.

        Examples
        --------
        >>> import capgm
        >>> X, y = [[0]] * 20 + [[1]] * 20, [0] * 20 + [1] * 20
        >>> model = capgm.CAPGM("bernoulli", n_burn=200, thin=1, random_state=0).fit(X, y)
        >>> (model.decision_function([[0], [1]]) > 0).tolist()
        [False, True]
        """
        return logit(self.predict(X).clip(_LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY))

    def predict_interval(self, X: Any, probability: float = 0.95, *, approximate: bool = False) -> np.ndarray:
        """The credible interval of E[y | x]. For an interval of y itself, see `predict_quantiles`.

        Parameters
        ----------
        X : data frame or array
            The new rows' predictors.
        probability : float, default 0.95
            The probability of the equal-tailed interval.
        approximate : bool, default False
            Let the two PSBP models use at most 500 evenly spaced draws, which is faster.

        Returns
        -------
        numpy.ndarray
            Shape (rows, 2): the lower and upper limits.

        Examples
        --------
        >>> import numpy as np, capgm
        >>> X = np.repeat([[0], [1]], 20, axis=0)
        >>> y = np.random.default_rng(0).normal(10 * X[:, 0])
        >>> model = capgm.CAPGM(random_state=0).fit(X, y)
        >>> lower, upper = model.predict_interval([[1]], 0.9)[0]
        >>> bool(lower < 10 < upper)
        True
        """
        PROBABILITY.check("probability", probability)
        posterior = thinned(self._posterior, _INTERVAL_DRAWS) if approximate else self._posterior
        if (kept := posterior.n_draws) < (pooled := self._posterior.n_draws):
            # Quantiles of m draws hold (m - 1) / (m + 1) of what they claim. Thinning must not add to that.
            probability = min(1.0, probability * (kept + 1) / (kept - 1) * (pooled - 1) / (pooled + 1))
        means = self._fitted.transform.atom_means(posterior)
        return summarise_expectation(posterior, self._design(X), means, probability)[:, 1:]

    def predict_draws(self, X: Any) -> np.ndarray:
        """Each posterior draw of E[y | x], from which contrasts and averages over rows get their intervals.

        PSBP-LGP draws each row from its correct distribution, but not the dependence between rows.

        Parameters
        ----------
        X : table or array
            The new rows' predictors.

        Returns
        -------
        numpy.ndarray
            Shape (rows, draws). A column is the same draw in every call.

        Examples
        --------
        >>> import numpy as np, capgm
        >>> X, y = np.repeat([[0], [1]], 20, axis=0), np.repeat([0, 5], 20) + np.linspace(-1, 1, 40)
        >>> model = capgm.CAPGM(n_burn=100, n_draws=200, thin=2, random_state=0).fit(X, y)
        >>> untreated, treated = model.predict_draws([[0], [1]])
        >>> bool(np.mean(treated > untreated) > 0.99)
        True
        """
        means = self._fitted.transform.atom_means(self._posterior)
        return draws_of_expectation(self._posterior, self._design(X), means).T

    def estimand(
        self,
        X: Any,
        function: Callable[[np.ndarray, np.ndarray], np.ndarray],
        probability: float = 0.95,
        *,
        log_scale: bool = False,
    ) -> pd.DataFrame:
        """Any function of an atom's parameters, averaged over each row's atom weights.

        Parameters
        ----------
        X : data frame or array
            The new rows' predictors.
        function : callable
            It is given arrays of the atoms' two parameters, and returns one value for each atom. They are the
            mean and variance for a continuous response, p and r for counts, and p and 1 for the Bernoulli
            family. With a `transform` they are those of the transformed response, and with `adjust` or
            `exposure` they are the row's own. The two-part family has four: the mean and variance of
            the positive part's logarithm, the probability of zero, and the loading.
        probability : float, default 0.95
            The probability of the equal-tailed interval.
        log_scale : bool, default False
            Confirms that `function` expects the mean and variance of the response's logarithm. A fit on
            the log scale gives a notice without it, and any other fit refuses it.

        Returns
        -------
        pandas.DataFrame
            For each row the posterior `mean`, and the `lower` and `upper` limits.

        Examples
        --------
        >>> import numpy as np, capgm
        >>> X = np.repeat([[0], [1]], 20, axis=0)
        >>> y = np.random.default_rng(0).normal(10 * X[:, 0])
        >>> model = capgm.CAPGM(random_state=0).fit(X, y)
        >>> from scipy.stats import norm
        >>> above_five = model.estimand([[0], [1]], lambda mean, variance: norm.sf(5, mean, variance**0.5))
        >>> above_five["mean"].round().tolist()
        [0.0, 1.0]
        """

        def checked(atoms: np.ndarray) -> np.ndarray:
            values = np.asarray(function(*np.moveaxis(atoms.copy(), -1, 0)), float)
            if values.shape != atoms.shape[:-1] or not np.isfinite(values).all():
                raise CapgmError(
                    f"function must return finite values in its arguments' shape, {atoms.shape[:-1]}."
                )
            return values

        PROBABILITY.check("probability", probability)
        if log_scale and not self._fitted.transform.name:
            raise CapgmError("log_scale is set, but this fit is of the response itself, not its logarithm.")
        if self._fitted.transform.name and not log_scale:
            warnings.warn(
                "This fit is on the log scale, so `function` is given the mean and variance of the "
                "response's logarithm: compare them with np.log(limit), not with the limit. "
                "Pass log_scale=True once it does.",
                CapgmWarning,
                stacklevel=2,
            )
        summary = summarise_expectation(self._posterior, self._design(X), AtomFunction(checked), probability)
        return pd.DataFrame(summary, index=index_of(X), columns=["mean", "lower", "upper"])

    def predictive_scores(self, X: Any, y: Any, event: Any = None) -> Scores:
        """Each row's predicted mean and two log scores, in one pass over the draws.

        With `subject`, each row is scored given that subject's training rows, but not their other new rows.

        Parameters
        ----------
        X : data frame or array
            The new rows' predictors.
        y : array of shape (rows,)
            Their responses.
        event : array of shape (rows,), optional
            As for `fit`. By default no time is censored.

        Returns
        -------
        mean : numpy.ndarray
            As from `predict`.
        lpds : numpy.ndarray
            The mean over draws of the log density, which is the paper's score.
        lppd : numpy.ndarray
            The log of the mean density, which is the usual log score.

        Examples
        --------
        >>> import numpy as np, capgm
        >>> X = np.repeat([[0], [1]], 20, axis=0)
        >>> y = np.random.default_rng(0).normal(10 * X[:, 0])
        >>> model = capgm.CAPGM(random_state=0).fit(X, y)
        >>> mean, lpds, lppd = model.predictive_scores(X, y)
        >>> bool(lpds.sum() < lppd.sum())
        True
        """
        design = self._design(X)
        notice_misaligned(X, y)
        observed, transform = self._observed(y, event, len(design)), self._fitted.transform
        scores = self._posterior.scores(design, replace(observed, values=transform.forward(observed.values)))
        if transform.name is None:
            return scores
        log_jacobian = transform.unit_jacobians(observed)
        return Scores(self._means(design), scores.lpds + log_jacobian, scores.lppd + log_jacobian)

    def log_predictive_density(self, X: Any, y: Any, event: Any = None) -> np.ndarray:
        """The mean over draws of each row's log density. The sum is the paper's LPDS.

        Parameters
        ----------
        X : data frame or array
            The new rows' predictors.
        y : array of shape (rows,)
            Their responses.
        event : array of shape (rows,), optional
            As for `fit`. By default no time is censored.

        Returns
        -------
        numpy.ndarray
            One value per row. Higher is better.

        Examples
        --------
        >>> import numpy as np, capgm
        >>> X = np.repeat([[0], [1]], 20, axis=0)
        >>> y = np.random.default_rng(0).normal(10 * X[:, 0])
        >>> model = capgm.CAPGM(random_state=0).fit(X, y)
        >>> likely, unlikely = model.log_predictive_density([[1], [1]], [10, 5])
        >>> bool(likely > unlikely)
        True
        """
        return self.predictive_scores(X, y, event).lpds

    def predictive_density(self, X: Any, values: Any) -> np.ndarray:
        """The predictive density of the response. For counts it is a probability.

        Parameters
        ----------
        X : data frame or array
            The new rows' predictors.
        values : array
            The responses at which to evaluate it.

        Returns
        -------
        numpy.ndarray
            Shape (rows, values).

        Examples
        --------
        >>> import numpy as np, capgm
        >>> X = np.repeat([[0], [1]], 20, axis=0)
        >>> y = np.random.default_rng(0).normal(10 * X[:, 0])
        >>> model = capgm.CAPGM(random_state=0).fit(X, y)
        >>> model.predictive_density([[0], [1]], [0, 5, 10]).argmax(axis=1).tolist()
        [0, 2]
        """
        points = self._response(np.ravel(values), np.size(values))
        transform = self._fitted.transform
        density = predictive.density(self._posterior, self._design(X), transform.forward(points))
        return density * np.exp(transform.log_jacobian(points))

    def predict_quantiles(
        self, X: Any, quantiles: Any = (0.025, 0.5, 0.975), *, approximate: bool = False
    ) -> np.ndarray:
        """Quantiles of a new response. A pair of them is a prediction interval.

        Parameters
        ----------
        X : data frame or array
            The new rows' predictors.
        quantiles : array, default (0.025, 0.5, 0.975)
            Each above 0 and below 1.
        approximate : bool, default False
            Take them from 1,000 or more samples of each row's response. That is far faster for many
            quantiles, and suits scores that average over rows, since the rows' errors cancel.

        Returns
        -------
        numpy.ndarray
            Shape (rows, quantiles).

        Examples
        --------
        >>> import numpy as np, capgm
        >>> X = np.repeat([[0], [1]], 20, axis=0)
        >>> y = np.random.default_rng(0).normal(10 * X[:, 0])
        >>> model = capgm.CAPGM(random_state=0).fit(X, y)
        >>> model.predict_quantiles([[1]], [0.5]).round().tolist()
        [[10.0]]
        """
        shares = as_numbers("quantiles", pd.Series(np.ravel(quantiles)))
        if not np.all(np.abs(shares - 0.5) <= 0.5 - 1e-9):
            raise CapgmError(f"quantiles must be above 0 and below 1, not {quantiles!r}.")
        find = sampled_quantiles if approximate else predictive.quantiles
        return self._fitted.transform.back(find(self._posterior, self._design(X), shares))

    def sample_predictive(self, X: Any, n_samples: int = 1, random_state: Any = None) -> np.ndarray:
        """Draw new responses from the predictive distribution.

        Parameters
        ----------
        X : data frame or array
            The new rows' predictors.
        n_samples : int, default 1
            The number of samples per row.
        random_state : int, SeedSequence or Generator, optional
            The seed.

        Returns
        -------
        numpy.ndarray
            Shape (rows, n_samples). All of a column comes from one posterior draw. With `subject`,
            a subject's rows are drawn together, so they form one trajectory.

        Examples
        --------
        >>> import numpy as np, capgm
        >>> X = np.repeat([[0], [1]], 20, axis=0)
        >>> y = np.random.default_rng(0).normal(10 * X[:, 0])
        >>> model = capgm.CAPGM(random_state=0).fit(X, y)
        >>> model.sample_predictive([[0], [1]], 100, random_state=0).shape
        (2, 100)
        """
        whole(1).check("n_samples", n_samples)
        rng = np.random.default_rng(seed_sequence(random_state))
        design, n_draws = self._design(X), self._posterior.n_draws
        draws = rng.choice(n_draws, n_samples, replace=n_samples > n_draws)
        return self._fitted.transform.back(self._posterior.sample(design, draws, rng))

    def membership_probabilities(self, X: Any, y: Any = None, event: Any = None) -> pd.DataFrame:
        """The probability that each row joins each cluster of `labels_`, or a "new" one.

        Parameters
        ----------
        X : data frame or array
            The new rows' predictors.
        y : array of shape (rows,), optional
            Their responses. Without them, the probabilities depend on the predictors alone.
            With `subject`, all of a subject's rows here count together.
        event : array of shape (rows,), optional
            As for `fit`. By default no time is censored.

        Returns
        -------
        pandas.DataFrame
            A column for each cluster, and then "new".

        Examples
        --------
        >>> import numpy as np, capgm
        >>> X = np.repeat([[0], [1]], 20, axis=0)
        >>> y = np.random.default_rng(0).normal(10 * X[:, 0])
        >>> model = capgm.CAPGM(random_state=0).fit(X, y)
        >>> model.membership_probabilities([[0], [1]]).idxmax(axis=1).tolist()
        [0, 1]
        """
        design = self._design(X)
        notice_misaligned(X, y)
        observed = None if y is None else self._observed(y, event, len(design))
        if observed is not None and self._fitted.transform.name:
            require_positive(observed.values, y)
            observed = replace(observed, values=self._fitted.transform.forward(observed.values))
        if observed is not None and isinstance(self._posterior, SubjectPosterior):
            subjects, times = self._posterior.subjects_and_times(design)
            observed = replace(observed, subject=np.unique(subjects, return_inverse=True)[1], time=times)
        shares = predictive.memberships(self._posterior, design, observed)
        return pd.DataFrame(shares, index=index_of(X), columns=[*range(shares.shape[1] - 1), "new"])

    def _means(self, design: np.ndarray) -> np.ndarray:
        posterior, transform = self._posterior, self._fitted.transform
        if transform.name is None:
            return posterior.mean(design)
        return expectation(posterior, design, transform.atom_means(posterior))

    def _design(self, X: Any) -> np.ndarray:
        return design_of(self._fitted, X, type(self).__name__)

    def _response(self, y: Any, n_rows: int) -> np.ndarray:
        return as_response(y, n_rows, self._posterior.family.name, is_training=False)

    def _observed(self, y: Any, event: Any, n_rows: int) -> Observations:
        if event is not None and self._posterior.observed.event is None:
            raise CapgmError("event is for a model that was fitted with event.")
        is_seen = None if event is None else as_events(event, n_rows, is_training=False).is_seen
        return Observations(self._response(y, n_rows), is_seen)


def design_of(fit: FittedState, X: Any, owner: str, as_new_subjects: bool = False) -> np.ndarray:
    """New rows as the posterior takes them, with a notice for any value that the training rows lacked."""
    X = with_subject_column(X, fit.encoding, fit.roles)
    codes = fit.encoding.read(X, owner)
    fit.roles.check_values(fit.encoding, codes, index_of(X))
    notice_new_values(fit.encoding, fit.roles.adjusted, codes)
    notice_new_times(fit.encoding, fit.roles, codes)
    subjects = None if as_new_subjects else subjects_of(X, codes, fit.encoding, fit.roles)
    return fit.roles.design(fit.encoding, codes, subjects)


def index_of(X: Any) -> pd.Index | None:
    return X.index if isinstance(X, pd.DataFrame) else None
