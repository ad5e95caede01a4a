"""The methods that fit and save any of the five estimators."""

import copy
import os
import warnings
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.exceptions import ConvergenceWarning

from capgm.errors import CapgmError, CapgmWarning
from capgm.mcmc.run_length import (
    RunLength,
    default_cap,
    first_round,
    first_schedule,
    given_schedule,
    pace_of,
    round_of,
)
from capgm.models.checking import Checking
from capgm.models.fitted import FittedState
from capgm.models.predictors.inputs import notice_misaligned
from capgm.models.rounds import Rounds
from capgm.models.sampling import Chain, Checkpoints, SampledChain
from capgm.models.saving.storage import write_model
from capgm.models.settings import RULES, check_continuation, seed_sequence
from capgm.models.summaries import Summaries
from capgm.models.survival import Survival
from capgm.models.training import Training


class NotConvergedWarning(CapgmWarning, ConvergenceWarning):
    """Warning that a fit failed its diagnostics. The message says what to change.

    Examples
    --------
    >>> import warnings, capgm
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     model = capgm.DP(n_burn=5, n_draws=10, thin=1).fit([[0]] * 20, range(20))
    >>> caught[-1].category.__name__
    'NotConvergedWarning'
    """


class MixtureRegressor(Survival, Summaries, Checking, RegressorMixin, Rounds):
    """Base class of the five estimators, which differ in their encoding, sampler and posterior."""

    def fit(self, X: Any, y: Any, *, event: Any = None, checkpoints: Checkpoints = None) -> Self:
        """Fit the model by MCMC.

        The chains run until they meet the stopping rule `until`, unless their length is fixed. If they fail
        their diagnostics, a `NotConvergedWarning` says what to do.

        Parameters
        ----------
        X : data frame or array of shape (rows, predictors)
            Numbers, booleans, text or categories.
        y : array or series of shape (rows,)
            The response, paired with `X` by position.
        event : array or series of shape (rows,), optional
            For right-censored times: 1 or True where the event was observed, and 0 or False where it was
            not. The codes 2 and 1, and words such as dead and alive, are also accepted. The times are
            modelled on the log scale. Supported by CAPGM, CAM and DP.
        checkpoints : str or path, optional
            A folder in which a long fit saves its progress. If the fit is interrupted, the same call resumes
            it and gives the same draws. The checkpoints are deleted when the fit ends.

        Returns
        -------
        self
            The fitted estimator.

        Examples
        --------
        >>> import numpy as np, capgm
        >>> X = np.repeat([[0], [1]], 20, axis=0)
        >>> y = np.random.default_rng(0).normal(10 * X[:, 0])
        >>> model = capgm.CAPGM(random_state=0).fit(X, y)
        >>> model.diagnostics_.converged
        True
        """
        model = self._with_choices(X, y, event)
        training = model._prepare(X, y, event)
        notice_misaligned(X, y)
        _give_notices(training)
        seeds, n_rows = seed_sequence(self.random_state).spawn(model.n_chains), len(training.y)
        if schedule := given_schedule(vars(self)):
            plan = first_round(schedule)
        else:
            pace = pace_of(model.get_params())
            cap = int(self.max_sweeps or default_cap(n_rows, pace, model.n_chains))
            plan = first_round(first_schedule(n_rows, cap, pace), cap)
        # With no random_state any seed will do, so the fit may take up the chains of an earlier call.
        origin = None if self.random_state is None else [seeds[0].entropy, seeds[0].spawn_key]
        with model._sampling(training, [Chain(seed) for seed in seeds], checkpoints, origin) as sampling:
            for fit in model._run_rounds(training, sampling, plan, goes_on=schedule is None):
                self._adopt(fit)  # an interrupt keeps the rounds that have ended
        return self._with_verdict()

    def continue_fit(
        self,
        n_draws: int | None = None,
        *,
        max_sweeps: int | None = None,
        until: str | None = None,
        checkpoints: Checkpoints = None,
    ) -> Self:
        """Continue the chains from where they stopped, with the same data and settings.

        This also works on a model from `capgm.load`.

        Parameters
        ----------
        n_draws : int, optional
            The number of draws to add to each chain, at its current thinning. By default the chains run
            until they meet the stopping rule.
        max_sweeps : int, optional
            Without `n_draws`, the maximum number of sweeps to add to each chain. The default is as in `fit`.
        until : {"converged", "stable"}, optional
            The stopping rule. The default is the one that the fit used.
        checkpoints : str or path, optional
            As for `fit`.

        Returns
        -------
        self
            The estimator, with longer chains.

        Examples
        --------
        >>> import numpy as np, capgm
        >>> X = np.repeat([[0], [1]], 20, axis=0)
        >>> y = np.random.default_rng(0).normal(10 * X[:, 0])
        >>> model = capgm.DP(n_burn=200, n_draws=500, thin=2, random_state=0).fit(X, y)
        >>> model.continue_fit(100).traces_["beta"].shape
        (4, 600)
        """
        fit, n_rows = self._fitted, len(self._fitted.response)
        check_continuation(n_draws, max_sweeps, fit.length.n_draws, len(fit.posterior.chains))
        model = copy.copy(self).set_params(
            **fit.settings | {"n_jobs": self.n_jobs, "progress": self.progress}
        )
        if until is not None:
            if "until" not in fit.settings:
                raise CapgmError(f"{type(self).__name__} has only one stopping rule, so leave out until.")
            RULES["until"].check("until", until)
            model.set_params(until=until)
        training = model._training(
            fit.encoding, fit.posterior.family, fit.transform, fit.response, fit.pieces, fit.observed.event
        )
        chains = list(map(Chain.after, fit.posterior.chains, fit.states))
        origin = [fit.length, n_draws, max_sweeps, [chain.seed.entropy for chain in chains]]
        if n_draws is None:
            n_more = int(max_sweeps or default_cap(n_rows, pace_of(model.get_params()), len(chains)))
            length = fit.length._replace(max_sweeps=fit.length.n_sweeps + n_more)
            self._adopt(model._new_fit(training, fit.posterior.chains, length, fit.states))
            plan = self._fit.next_round(may_give_up=False)
        else:
            plan = round_of(fit.length, int(n_draws), n_rows)
        with model._sampling(training, chains, checkpoints, origin) as sampling:
            for fit in model._run_rounds(training, sampling, plan, goes_on=n_draws is None):
                self._adopt(fit)
        return self._with_verdict()

    def sample_chain(
        self,
        X: Any,
        y: Any,
        seed: np.random.SeedSequence,
        *,
        event: Any = None,
        checkpoints: Checkpoints = None,
    ) -> Any:
        """Sample a single chain, for `fit_chains`. The estimator is not modified.

        A single chain has no stopping rule, so it runs for 12,000 sweeps unless a length is set.

        Parameters
        ----------
        X, y, event
            As for `fit`.
        seed : numpy.random.SeedSequence
            The seed, which must differ between chains.
        checkpoints : str or path, optional
            As for `fit`.

        Returns
        -------
        object
            The draws and the chain's last state, in a form that can be sent between processes.

        Examples
        --------
        >>> import numpy as np, capgm
        >>> X = np.repeat([[0], [1]], 20, axis=0)
        >>> y = np.random.default_rng(0).normal(10 * X[:, 0])
        >>> model = capgm.DP(n_burn=200, n_draws=100, thin=1)
        >>> chains = [model.sample_chain(X, y, seed) for seed in np.random.SeedSequence(0).spawn(2)]
        >>> len(chains)
        2
        """
        model = self._with_choices(X, y, event)
        training, chain = model._prepare(X, y, event), Chain(seed_sequence(seed))
        origin = ["alone", chain.seed.entropy, chain.seed.spawn_key]
        with model._sampling(training, [chain], checkpoints, origin, is_quiet=True) as sampling:
            sampling.run_round(first_round(self._schedule), is_last=True)
        return SampledChain(chain.draws, chain.state)

    def fit_chains(self, X: Any, y: Any, chains: Sequence[Any], *, event: Any = None) -> Self:
        """Fit the model by pooling chains from `sample_chain`, for the same data and settings.

        Parameters
        ----------
        X, y, event
            As for `fit`.
        chains : list
            The results of `sample_chain`.

        Returns
        -------
        self
            The fitted estimator.

        Examples
        --------
        >>> import numpy as np, capgm
        >>> X = np.repeat([[0], [1]], 20, axis=0)
        >>> y = np.random.default_rng(0).normal(10 * X[:, 0])
        >>> model = capgm.DP(n_burn=200, n_draws=100, thin=1)
        >>> chains = [model.sample_chain(X, y, seed) for seed in np.random.SeedSequence(0).spawn(2)]
        >>> model.fit_chains(X, y, chains).traces_["beta"].shape
        (2, 100)
        """
        model = self._with_choices(X, y, event)
        training, length = model._prepare(X, y, event), RunLength.of(self._schedule)
        sampled = [c if isinstance(c, SampledChain) else SampledChain(c, None) for c in chains]
        draws = [chain.draws for chain in sampled]
        if not self._can_adopt(training, draws, length):
            raise CapgmError("chains must be a list of results of sample_chain for these data and settings.")
        notice_misaligned(X, y)
        _give_notices(training)
        self._adopt(model._new_fit(training, draws, length, [chain.state for chain in sampled]))
        return self

    def corrected_defaults(self, X: Any, y: Any) -> list[str]:
        """List the settings whose corrected defaults make this fit differ from the first release's.

        Parameters
        ----------
        X, y
            As for `fit`. Nothing is sampled.

        Returns
        -------
        list of str

        Examples
        --------
        >>> import capgm
        >>> capgm.DP().corrected_defaults([[0], [1]] * 25, [*range(49), 99999])
        ['family_prior']
        """
        model = self._with_choices(X, y, event=None)
        return model._corrected_defaults(model._prepare(X, y))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Save the fit, including its training data, to a file that `capgm.load` reads.

        Parameters
        ----------
        path : str or path
            The file to write. The usual suffix is .capgm.

        Examples
        --------
        >>> import numpy as np, capgm
        >>> X = np.repeat([[0], [1]], 20, axis=0)
        >>> y = np.random.default_rng(0).normal(10 * X[:, 0])
        >>> model = capgm.CAPGM(random_state=0).fit(X, y)
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     model.save(f"{folder}/model.capgm")
        ...     loaded = capgm.load(f"{folder}/model.capgm")
        >>> loaded.n_features_in_
        1
        """
        write_model(path, self.method, self._fitted)

    def _adopt(self, fit: FittedState) -> None:
        self._fit, self.n_features_in_ = fit, len(fit.encoding.columns)
        if fit.encoding.is_named:
            self.feature_names_in_ = np.array(fit.encoding.names, object)
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_

    def _with_verdict(self) -> Self:
        if not (self.diagnostics_.converged or self.diagnostics_.stable):
            warnings.warn(str(self.diagnostics_), NotConvergedWarning, stacklevel=3)
        elif self.diagnostics_.advice:
            warnings.warn(" ".join(self.diagnostics_.advice), CapgmWarning, stacklevel=3)
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.string = True
        tags.input_tags.allow_nan = self.missing == "split"
        return tags


def _give_notices(training: Training) -> None:
    for notice in training.notices:
        warnings.warn(notice, CapgmWarning, stacklevel=3)
