"""How an estimator is fitted. The five methods differ in their encoding, sampler and posterior."""

import copy
import os
import warnings
from collections.abc import Sequence
from dataclasses import fields
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

from capgm.errors import CapgmError, CapgmWarning
from capgm.mcmc.draws import Schedule, SweepCounter
from capgm.mcmc.families import FAMILIES, Family
from capgm.mcmc.families.outliers import gross_outliers
from capgm.mcmc.terms.adjustment import Adjustment
from capgm.models.chains import run_chains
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
from capgm.models.response_shape import prefers_logarithm
from capgm.models.saving.consistency import fits
from capgm.models.saving.storage import write_model
from capgm.models.settings import check_settings, seed_sequence
from capgm.models.summaries import Summaries
from capgm.models.transforms import TRANSFORMS, Transform
from capgm.posterior.base import Posterior


class NotConvergedWarning(CapgmWarning, ConvergenceWarning):
    """The fit failed its diagnostics. The message says what to change."""


class Training(NamedTuple):
    encoding: Encoding
    design: np.ndarray
    y: np.ndarray  # on the model's scale
    family: Family
    transform: Transform
    response: np.ndarray  # in its own units
    roles: Roles
    adjustment: Adjustment | None  # whose values are the design's last columns
    notices: tuple[str, ...] = ()  # about the response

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
    n_burn: int
    n_draws: int
    thin: int
    n_chains: int
    n_jobs: int | None
    progress: bool | None
    random_state: Any

    def fit(self, X: Any, y: Any) -> Self:
        """Sample the chains. It warns, with what to change, if they have not converged."""
        training = self._prepare(X, y)
        notice_misaligned(X, y)
        _give_notices(training)
        seeds = seed_sequence(self.random_state).spawn(self.n_chains)
        n_sweeps = self.n_burn + self.n_draws * self.thin
        # BLAS rounds differently with more threads, and the draws must not depend on n_jobs.
        with threadpool_limits(1, "blas"):
            chains = run_chains(
                lambda seed, report: self._sample(training, seed, report),
                seeds,
                n_sweeps,
                self.n_jobs,
                self.progress,
            )
        self._adopt(training, chains)
        del chains  # the pooled copy is enough
        if not self.diagnostics_.converged:
            warnings.warn(str(self.diagnostics_), NotConvergedWarning, stacklevel=2)
        elif self.diagnostics_.advice:
            warnings.warn(" ".join(self.diagnostics_.advice), CapgmWarning, stacklevel=2)
        return self

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The settings by name. None is an estimator, so `deep` makes no difference."""
        return {name: vars(self)[name] for name in self._get_param_names()}

    def check_settings(self) -> None:
        """Refuse any setting that is out of range, without data and without compiling."""
        check_settings(self.get_params())

    def sample_chain(self, X: Any, y: Any, seed: np.random.SeedSequence) -> Any:
        """One chain's draws, for `fit_chains`. The estimator is left as it was."""
        return self._sample(self._prepare(X, y), seed_sequence(seed), None)

    def fit_chains(self, X: Any, y: Any, chains: Sequence[Any]) -> Self:
        """Pool the chains that `sample_chain` gave for the same data and settings."""
        training = self._prepare(X, y)
        if not self._can_adopt(training, chains):
            raise CapgmError("chains must be a list of what sample_chain gave for these data and settings.")
        notice_misaligned(X, y)
        _give_notices(training)
        self._adopt(training, chains)
        return self

    def corrected_defaults(self, X: Any, y: Any) -> list[str]:
        """The settings whose corrected defaults make this fit differ from that of the first release."""
        return self._corrected_defaults(self._prepare(X, y))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, training rows included, to one file that `capgm.load` reads."""
        write_model(path, self.method, self._fitted)

    def _store(self, arguments: dict[str, Any]) -> None:
        """Keep a constructor's arguments under their own names, as scikit-learn expects."""
        vars(self).update({name: value for name, value in arguments.items() if name != "self"})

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
        return Schedule(int(self.n_burn), int(self.n_draws), int(self.thin))

    def _prepare(self, X: Any, y: Any) -> Training:
        self.check_settings()
        frame, is_named = as_frame(X)
        self._check_rows(len(frame))
        response = as_response(y, len(frame), self.family, is_training=True)
        encoding = self._new_encoding(*read_columns(frame, self.missing == "split"), is_named)
        transform = self._choose_transform(encoding, response, y)
        modelled = transform.forward(response)
        family = FAMILIES[self.family].for_response(modelled, self.family_prior)
        notices = tuple(outlier_notices(response, y, modelled))
        return self._training(encoding, family, transform, response)._replace(notices=notices)

    def _training(
        self, encoding: Encoding, family: Family, transform: Transform, response: np.ndarray
    ) -> Training:
        roles = self._roles(encoding.columns)
        design = roles.design(encoding, encoding.codes)
        adjustment = roles.adjustment(encoding, design)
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
        return ["family_prior"] if is_scaled_to_data and gross_outliers(training.y).any() else []

    def _check_rows(self, n_rows: int) -> None:
        check_size(n_rows)

    def _sample(self, training: Training, seed: np.random.SeedSequence, progress: SweepCounter | None) -> Any:
        raise NotImplementedError

    def _can_adopt(self, training: Training, chains: Sequence[Any]) -> bool:
        sizes = self.n_draws, self.n_atoms, training.own_design, training.adjustment
        return len(chains) > 0 and all(isinstance(c, self._draws_type) and fits(c, *sizes) for c in chains)

    def _new_posterior(self, training: Training, chains: Sequence[Any]) -> Posterior:
        return self._posterior_type(chains, training.family, training.design, training.y)

    def _adopt(self, training: Training, chains: Sequence[Any]) -> None:
        encoding, posterior = training.encoding, self._new_posterior(training, chains)
        settings = copy.deepcopy(self.get_params())
        self._fit = FittedState(
            settings, encoding, training.roles, posterior, training.transform, training.response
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
