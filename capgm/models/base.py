"""How an estimator is fitted. The five methods differ in their encoding, sampler and posterior."""

import copy
import os
import warnings
from collections.abc import Sequence
from dataclasses import fields
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning

from capgm.errors import CapgmError, CapgmWarning
from capgm.mcmc.draws import Schedule
from capgm.mcmc.families import FAMILIES, Family
from capgm.mcmc.families.outliers import gross_outliers
from capgm.mcmc.run_length import (
    USUAL_SCHEDULE,
    RunLength,
    default_cap,
    first_schedule,
    given_schedule,
    next_round,
    round_of,
)
from capgm.mcmc.runs import ChainRun
from capgm.mcmc.terms.adjustment import Adjustment
from capgm.mcmc.terms.bases import Piece
from capgm.models.checking import Checking
from capgm.models.fitted import FittedState
from capgm.models.outliers import outlier_notices
from capgm.models.predictions import Predictions
from capgm.models.predictors.adjusting import Roles
from capgm.models.predictors.columns import Predictor
from capgm.models.predictors.encoding import Encoding, EncodingOptions, read_columns
from capgm.models.predictors.inputs import (
    as_frame,
    as_response,
    check_size,
    notice_misaligned,
    require_positive,
)
from capgm.models.predictors.term_notices import far_value_notices
from capgm.models.response_shape import prefers_logarithm
from capgm.models.sampling import Chains, seed_after
from capgm.models.saving.consistency import fits
from capgm.models.saving.storage import write_model
from capgm.models.settings import check_continuation, check_settings, seed_sequence
from capgm.models.summaries import Summaries
from capgm.models.transforms import TRANSFORMS, Transform
from capgm.posterior.base import Posterior


class NotConvergedWarning(CapgmWarning, ConvergenceWarning):
    """The fit failed its diagnostics. The message says what to change.

    Examples
    --------
    >>> import warnings, capgm
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     model = capgm.DP(n_burn=5, n_draws=10, thin=1).fit([[0]] * 20, range(20))
    >>> caught[-1].category.__name__
    'NotConvergedWarning'
    """


class Training(NamedTuple):
    encoding: Encoding
    design: np.ndarray
    y: np.ndarray  # on the model's scale
    family: Family
    transform: Transform
    response: np.ndarray  # in its own units
    roles: Roles
    adjustment: Adjustment | None  # whose values are the design's last columns
    notices: tuple[str, ...] = ()  # about its values

    @property
    def own_design(self) -> np.ndarray:
        """The columns from which the method makes its groups or weights."""
        return self.design[:, : -self.adjustment.width] if self.adjustment else self.design


class _HiddenSetting:
    """A setting that `hasattr` does not find: to scikit-learn, whatever has `transform` is a transformer."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, model: object, owner: type) -> Any:
        raise AttributeError(f"Read the setting as get_params()[{self.name!r}], or as fitted, {self.name}_.")

    def __set__(self, model: object, value: object) -> None:
        vars(model)[self.name] = value


class MixtureRegressor(Predictions, Summaries, Checking, RegressorMixin, BaseEstimator):
    """The base of the five estimators."""

    method: ClassVar[str]
    _encoding_type: ClassVar[type[Encoding]]
    _draws_type: ClassVar[Any]
    _posterior_type: ClassVar[type[Posterior]]

    family: str
    family_prior: dict[str, float] | None
    transform = _HiddenSetting()
    missing: str
    n_atoms: int
    n_burn: int | None
    n_draws: int | None
    thin: int | None
    max_sweeps: int | None
    n_chains: int
    n_jobs: int | None
    progress: bool | None
    random_state: Any

    def fit(self, X: Any, y: Any) -> Self:
        """Sample the chains: until they converge, unless a length is given.

        It warns with `NotConvergedWarning`, and says what to do, if they have not converged.

        Parameters
        ----------
        X : data frame or array of shape (rows, predictors)
            Numbers, booleans, text or categories.
        y : array or series of shape (rows,)
            The response, paired with `X` by position.

        Returns
        -------
        self
            The estimator, fitted.

        Examples
        --------
        >>> import numpy as np, capgm
        >>> X = np.repeat([[0], [1]], 20, axis=0)
        >>> y = np.random.default_rng(0).normal(10 * X[:, 0])
        >>> model = capgm.CAPGM(random_state=0).fit(X, y)
        >>> model.diagnostics_.converged
        True
        """
        training = self._prepare(X, y)
        notice_misaligned(X, y)
        _give_notices(training)
        seeds, n_rows = seed_sequence(self.random_state).spawn(self.n_chains), len(training.y)
        chains = Chains(partial(self._new_run, training), seeds, self.n_jobs, self.progress)
        if schedule := given_schedule(vars(self)):
            self._adopt(training, chains.first_round(schedule, is_last=True), RunLength.of(schedule))
        else:
            cap = int(self.max_sweeps or default_cap(n_rows))
            schedule = first_schedule(n_rows, cap)
            self._adopt(training, chains.first_round(schedule, is_last=False), RunLength.of(schedule, cap))
            self._sample_until_converged(training, chains)
        return self._with_verdict()

    def continue_fit(self, n_draws: int | None = None, *, max_sweeps: int | None = None) -> Self:
        """Run the chains on from where they stopped, with the data and settings of the fit.

        A loaded model can be continued too.

        Parameters
        ----------
        n_draws : int, optional
            Add this many draws to each chain, at its present thinning. By default the chains run until
            they converge.
        max_sweeps : int, optional
            Without `n_draws`, the most sweeps to add to each chain. The default is that of `fit`.

        Returns
        -------
        self
            The estimator, with its longer chains.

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
        as_fitted = copy.copy(self).set_params(**fit.settings)
        training = as_fitted._training(
            fit.encoding, fit.posterior.family, fit.transform, fit.response, fit.pieces
        )
        seeds = [seed_after(chain) for chain in fit.posterior.chains]
        chains = Chains(partial(as_fitted._new_run, training), seeds, self.n_jobs, self.progress)
        try:
            if n_draws is None:
                cap = fit.length.n_sweeps + int(max_sweeps or default_cap(n_rows))
                as_fitted._adopt(training, fit.posterior.chains, fit.length._replace(max_sweeps=cap))
                as_fitted._sample_until_converged(training, chains)
            else:
                plan = round_of(fit.length, int(n_draws), n_rows)
                as_fitted._adopt(
                    training, chains.another_round(fit.posterior.chains, plan, "Sampling"), plan.after
                )
        finally:  # an interrupt keeps the rounds that ended
            self._fit = as_fitted._fit
        return self._with_verdict()

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The settings by name.

        Parameters
        ----------
        deep : bool, default True
            Makes no difference, as no setting is an estimator.

        Returns
        -------
        dict

        Examples
        --------
        >>> import capgm
        >>> capgm.CAPGM(transform="log").get_params()["transform"]
        'log'
        """
        return {name: vars(self)[name] for name in self._get_param_names()}

    def check_settings(self) -> None:
        """Refuse any setting that is out of range, without data and without compiling.

        Raises
        ------
        CapgmError
            It names the setting, and says what it may be.

        Examples
        --------
        >>> import capgm
        >>> capgm.CAPGM(max_depth=4).check_settings()
        """
        check_settings(self.get_params())

    def sample_chain(self, X: Any, y: Any, seed: np.random.SeedSequence) -> Any:
        """One chain's draws, for `fit_chains`. The estimator is left as it was.

        One chain cannot tell when all have converged, so with no length given it makes 12,000 sweeps.

        Parameters
        ----------
        X, y
            As for `fit`.
        seed : numpy.random.SeedSequence
            A different one for each chain.

        Returns
        -------
        object
            The draws, in a form that can be sent between processes.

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
        return self._new_run(self._prepare(X, y), seed_sequence(seed), None).sample(self._schedule)

    def fit_chains(self, X: Any, y: Any, chains: Sequence[Any]) -> Self:
        """Pool the chains that `sample_chain` gave for the same data and settings.

        Parameters
        ----------
        X, y
            As for `fit`.
        chains : list
            What `sample_chain` returned.

        Returns
        -------
        self
            The estimator, fitted.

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
        training = self._prepare(X, y)
        length = RunLength.of(self._schedule)
        if not self._can_adopt(training, chains, length):
            raise CapgmError("chains must be a list of what sample_chain gave for these data and settings.")
        notice_misaligned(X, y)
        _give_notices(training)
        self._adopt(training, chains, length)
        return self

    def corrected_defaults(self, X: Any, y: Any) -> list[str]:
        """The settings whose corrected defaults make this fit differ from that of the first release.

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
        return self._corrected_defaults(self._prepare(X, y))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, training rows included, to one file that `capgm.load` reads.

        Parameters
        ----------
        path : str or path
            The file, whose usual suffix is .capgm.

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

    def _store(self, arguments: dict[str, Any]) -> None:
        """Keep a constructor's arguments under their own names, as scikit-learn expects."""
        for name, value in arguments.items():
            if name != "self":
                setattr(self, name, value)

    def _settings_as(self, kind: Any) -> Any:
        """A sampler's named tuple of settings, in the types of its defaults, which numba has compiled for."""
        values: dict[str, Any] = {}
        for name, default in kind._field_defaults.items():
            value = getattr(self, name, default)
            if isinstance(default, tuple):
                values[name] = None if value is None else tuple(map(float, value))
            elif value is not None:
                values[name] = float(value) if default is None else type(default)(value)
        return kind(**values)

    @property
    def _schedule(self) -> Schedule:
        return given_schedule(vars(self)) or USUAL_SCHEDULE

    def _sample_until_converged(self, training: Training, chains: Chains) -> None:
        while not self._fit.length.is_at_cap and (shortfall := self._fit.shortfall()) > 1:
            plan = next_round(self._fit.length, shortfall, len(training.y))
            doing = f"Not yet converged after {self._fit.length.n_sweeps:,} sweeps"
            self._adopt(training, chains.another_round(self._posterior.chains, plan, doing), plan.after)

    def _with_verdict(self) -> Self:
        if not self.diagnostics_.converged:
            warnings.warn(str(self.diagnostics_), NotConvergedWarning, stacklevel=3)
        elif self.diagnostics_.advice:
            warnings.warn(" ".join(self.diagnostics_.advice), CapgmWarning, stacklevel=3)
        return self

    def _prepare(self, X: Any, y: Any) -> Training:
        self.check_settings()
        frame, is_named = as_frame(X)
        self._check_rows(len(frame))
        response = as_response(y, len(frame), self.family, is_training=True)
        encoding = self._new_encoding(*read_columns(frame, self.missing == "split"), is_named)
        roles = self._roles(encoding.columns)
        roles.check_exposure(encoding, encoding.codes, frame.index)
        transform = self._choose_transform(encoding, response, y)
        modelled = transform.forward(response)
        family = FAMILIES[self.family].for_response(modelled, self.family_prior)
        notices = (
            *outlier_notices(response, y, modelled),
            *far_value_notices(encoding, roles.adjusted, frame.index),
        )
        training = self._training(encoding, family, transform, response, roles.pieces(encoding, family))
        return training._replace(notices=notices)

    def _training(
        self,
        encoding: Encoding,
        family: Family,
        transform: Transform,
        response: np.ndarray,
        pieces: Sequence[Piece],
    ) -> Training:
        roles = self._roles(encoding.columns)
        design = roles.design(encoding, encoding.codes)
        adjustment = roles.adjustment(design, pieces)
        return Training(
            encoding, design, transform.forward(response), family, transform, response, roles, adjustment
        )

    def _roles(self, columns: Sequence[Predictor]) -> Roles:
        return Roles()

    def _encoding_options(self, roles: Roles) -> EncodingOptions:
        return EncodingOptions(allows_missing=self.missing == "split", unused=roles.exposure)

    def _new_encoding(self, columns: Sequence[Predictor], codes: np.ndarray, is_named: bool) -> Encoding:
        return self._encoding_type(columns, codes, is_named, self._encoding_options(self._roles(columns)))

    def _choose_transform(self, encoding: Encoding, response: np.ndarray, given: Any) -> Transform:
        wanted = vars(self)["transform"]
        if wanted == "auto":
            is_continuous = not FAMILIES[self.family].counts
            wanted = (
                "log" if is_continuous and prefers_logarithm(encoding.training_frame(), response) else None
            )
        if wanted == "log":
            require_positive(response, given)
        return TRANSFORMS[wanted]

    def _corrected_defaults(self, training: Training) -> list[str]:
        is_scaled_to_data = len(self.family_prior or ()) < len(fields(training.family))
        is_corrected = {
            "family_prior": is_scaled_to_data and gross_outliers(training.y).any(),
            "adjust": training.adjustment
            and any(piece.form == "far" for piece in training.adjustment.pieces),
        }
        return [name for name, differs in is_corrected.items() if differs]

    def _check_rows(self, n_rows: int) -> None:
        check_size(n_rows)

    def _new_run(self, training: Training, seed: np.random.SeedSequence, earlier: Any) -> ChainRun:
        raise NotImplementedError

    def _can_adopt(self, training: Training, chains: Sequence[Any], length: RunLength) -> bool:
        sizes = length.n_draws, self.n_atoms, training.own_design, training.adjustment
        return len(chains) > 0 and all(isinstance(c, self._draws_type) and fits(c, *sizes) for c in chains)

    def _new_posterior(self, training: Training, chains: Sequence[Any]) -> Posterior:
        return self._posterior_type(chains, training.family, training.design, training.y)

    def _adopt(self, training: Training, chains: Sequence[Any], length: RunLength) -> None:
        encoding, posterior = training.encoding, self._new_posterior(training, chains)
        settings = copy.deepcopy(self.get_params())
        self._fit = FittedState(
            settings, encoding, training.roles, posterior, training.transform, training.response, length
        )
        self.n_features_in_ = len(encoding.columns)
        if encoding.is_named:
            self.feature_names_in_ = np.array(encoding.names, object)
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.string = True
        tags.input_tags.allow_nan = self.missing == "split"
        return tags


def _give_notices(training: Training) -> None:
    for notice in (*training.encoding.notices, *training.notices):
        warnings.warn(notice, CapgmWarning, stacklevel=3)
