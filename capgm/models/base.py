"""How an estimator is fitted. The five methods differ in their encoding, sampler and posterior."""

import copy
import inspect
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields
from functools import cache, partial
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning

from capgm.errors import CapgmError, CapgmWarning
from capgm.mcmc.draws import Schedule
from capgm.mcmc.families import FAMILIES, Family, family_for
from capgm.mcmc.families.outliers import gross_outliers
from capgm.mcmc.run_length import (
    USUAL_SCHEDULE,
    Round,
    RunLength,
    default_cap,
    first_round,
    first_schedule,
    given_schedule,
    pace_of,
    round_of,
)
from capgm.mcmc.runs import Arrays, ChainRun
from capgm.mcmc.terms.bases import Piece
from capgm.models.checking import Checking
from capgm.models.events import as_events
from capgm.models.fitted import FittedState
from capgm.models.outliers import outlier_notices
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
from capgm.models.predictors.subjects import check_subjects, subject_notices, with_subjects_as_categories
from capgm.models.predictors.term_notices import far_value_notices
from capgm.models.preset import CHOSEN, UNSET, choose, doubt_about, is_unset, open_to_choice
from capgm.models.response_shape import prefers_logarithm
from capgm.models.sampling import Chain, Checkpoints, SampledChain, Sampling, keeper_of
from capgm.models.saving.checkpoints import fit_identity
from capgm.models.saving.consistency import fits
from capgm.models.saving.storage import write_model
from capgm.models.settings import check_censoring, check_continuation, check_settings, seed_sequence
from capgm.models.summaries import Summaries
from capgm.models.survival import Survival
from capgm.models.training import Training
from capgm.models.transforms import TRANSFORMS, Transform
from capgm.models.unset import HiddenSetting, Setting
from capgm.posterior.base import Posterior
from capgm.posterior.convergence import Mixing

_LEAST_ROWS = 500  # a sweep of fewer costs about as much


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


class MixtureRegressor(Survival, Summaries, Checking, RegressorMixin, BaseEstimator):
    """The base of the five estimators."""

    method: ClassVar[str]
    _encoding_type: ClassVar[type[Encoding]]
    _draws_type: ClassVar[Any]
    _posterior_type: ClassVar[type[Posterior]]

    family, n_chains = Setting(), Setting()
    family_prior: dict[str, float] | None
    transform = HiddenSetting()
    missing: str
    n_atoms: int
    sampler: str
    n_burn: int | None
    n_draws: int | None
    thin: int | None
    max_sweeps: int | None
    n_jobs: int | None
    progress: bool | None
    random_state: Any

    def fit(self, X: Any, y: Any, *, event: Any = None, checkpoints: Checkpoints = None) -> Self:
        """Sample the chains: until they converge or are stable, unless a length is given.

        It warns with `NotConvergedWarning`, and says what to do, if they fall short.

        Parameters
        ----------
        X : data frame or array of shape (rows, predictors)
            Numbers, booleans, text or categories.
        y : array or series of shape (rows,)
            The response, paired with `X` by position.
        event : array or series of shape (rows,), optional
            For times that are censored on the right: 1 or True where the event was seen, and 0 or False where
            it was not. 2 and 1, or two words such as dead and alive, are read too. The times are then
            modelled on the log scale. It is for CAPGM, CAM and DP.
        checkpoints : str or path, optional
            A folder in which a long fit keeps its progress. After a kill, the same call resumes from
            there and gives the same draws. The fit removes its checkpoints when it ends.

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
        if self._is_undecided:
            with self._deciding(X, y, event) as decided:
                decided.fit(X, y, event=event, checkpoints=checkpoints)
            return self
        training = self._prepare(X, y, event)
        notice_misaligned(X, y)
        _give_notices(training)
        seeds, n_rows = seed_sequence(self.random_state).spawn(self.n_chains), len(training.y)
        if schedule := given_schedule(vars(self)):
            plan = first_round(schedule)
        else:
            pace = pace_of(self.get_params())
            cap = int(self.max_sweeps or default_cap(n_rows, pace, self.n_chains))
            plan = first_round(first_schedule(n_rows, cap, pace), cap)
        # With no random_state any seed will do, so the fit may take up the chains of an earlier call.
        origin = None if self.random_state is None else [seeds[0].entropy, seeds[0].spawn_key]
        with self._sampling(training, [Chain(seed) for seed in seeds], checkpoints, origin) as sampling:
            self._run_rounds(training, sampling, plan, goes_on=schedule is None)
        return self._with_verdict()

    def continue_fit(
        self,
        n_draws: int | None = None,
        *,
        max_sweeps: int | None = None,
        until: str | None = None,
        checkpoints: Checkpoints = None,
    ) -> Self:
        """Run the chains on from where they stopped, with the data and settings of the fit.

        A loaded model can be continued too.

        Parameters
        ----------
        n_draws : int, optional
            Add this many draws to each chain, at its present thinning. By default the chains run until
            they converge or are stable.
        max_sweeps : int, optional
            Without `n_draws`, the most sweeps to add to each chain. The default is that of `fit`.
        until : {"converged", "stable"}, optional
            Another stopping rule than the fit's own.
        checkpoints : str or path, optional
            As for `fit`.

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
        if until is not None:
            if "until" not in fit.settings:
                raise CapgmError(f"{type(self).__name__} has one stopping rule, so leave out until.")
            as_fitted.set_params(until=until).check_settings()
        training = as_fitted._training(
            fit.encoding, fit.posterior.family, fit.transform, fit.response, fit.pieces, fit.observed.event
        )
        as_fitted.set_params(n_jobs=self.n_jobs, progress=self.progress)
        chains = list(map(Chain.after, fit.posterior.chains, fit.states))
        origin = [fit.length, n_draws, max_sweeps, [chain.seed.entropy for chain in chains]]
        try:
            if n_draws is None:
                usual = default_cap(n_rows, pace_of(as_fitted.get_params()), len(chains))
                cap = fit.length.n_sweeps + int(max_sweeps or usual)
                as_fitted._adopt(
                    training, fit.posterior.chains, fit.length._replace(max_sweeps=cap), fit.states
                )
            plan = (
                as_fitted._fit.next_round(may_give_up=False)
                if n_draws is None
                else round_of(fit.length, int(n_draws), n_rows)
            )
            with as_fitted._sampling(training, chains, checkpoints, origin) as sampling:
                as_fitted._run_rounds(training, sampling, plan, goes_on=n_draws is None)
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
            A setting that is left to a preset, or to `until`, has the value "<unset>".

        Examples
        --------
        >>> import capgm
        >>> capgm.CAPGM(transform="log").get_params()["transform"]
        'log'
        """
        return {name: self._setting(name) for name in self._setting_names()}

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
        settings = self.get_params()
        check_settings(settings | choose(settings, None))

    def sample_chain(
        self,
        X: Any,
        y: Any,
        seed: np.random.SeedSequence,
        *,
        event: Any = None,
        checkpoints: Checkpoints = None,
    ) -> Any:
        """One chain's draws, for `fit_chains`. The estimator is left as it was.

        One chain cannot tell when all have converged, so with no length given it makes 12,000 sweeps.

        Parameters
        ----------
        X, y, event
            As for `fit`.
        seed : numpy.random.SeedSequence
            A different one for each chain.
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
        if self._is_undecided:
            return self._decided(X, y, event).sample_chain(X, y, seed, event=event, checkpoints=checkpoints)
        training, chain = self._prepare(X, y, event), Chain(seed_sequence(seed))
        origin = ["alone", chain.seed.entropy, chain.seed.spawn_key]
        with self._sampling(training, [chain], checkpoints, origin, is_quiet=True) as sampling:
            sampling.run_round(first_round(self._schedule), is_last=True)
        return SampledChain(chain.draws, chain.state)

    def fit_chains(self, X: Any, y: Any, chains: Sequence[Any], *, event: Any = None) -> Self:
        """Pool the chains that `sample_chain` gave for the same data and settings.

        Parameters
        ----------
        X, y, event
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
        if self._is_undecided:
            with self._deciding(X, y, event) as decided:
                decided.fit_chains(X, y, chains, event=event)
            return self
        training = self._prepare(X, y, event)
        length = RunLength.of(self._schedule)
        sampled = [c if isinstance(c, SampledChain) else SampledChain(c, None) for c in chains]
        draws = [chain.draws for chain in sampled]
        if not self._can_adopt(training, draws, length):
            raise CapgmError("chains must be a list of what sample_chain gave for these data and settings.")
        notice_misaligned(X, y)
        _give_notices(training)
        self._adopt(training, draws, length, [chain.state for chain in sampled])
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
        decided = self._decided(X, y, event=None)
        return decided._corrected_defaults(decided._prepare(X, y))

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

    def _setting(self, name: str) -> Any:
        value = vars(self)[name]
        is_default = name in CHOSEN and is_unset(value) and name not in open_to_choice(vars(self))
        return self._default_settings()[name] if is_default else value

    @property
    def _open_defaults(self) -> dict[str, str]:
        """What the settings that are open to choice would be, had they not been given."""
        return dict.fromkeys(open_to_choice(vars(self)), UNSET)

    @property
    def _is_undecided(self) -> bool:
        return any(is_unset(vars(self)[name]) for name in open_to_choice(vars(self)))

    @classmethod
    @cache
    def _signature(cls) -> inspect.Signature:
        """Each reading of a setting needs it, which a short chain would feel."""
        return inspect.signature(cls)

    @classmethod
    def _setting_names(cls) -> list[str]:
        parameters = cls._signature().parameters
        return sorted(name for name, one in parameters.items() if one.kind != one.VAR_KEYWORD)

    def _decided(self, X: Any, y: Any, event: Any) -> Self:
        """A copy in which every choice has been made."""
        self.check_settings()
        response = as_response(y, len(as_frame(X)[0]), "normal", is_training=True)
        choices = choose(self.get_params(), response, is_censored=event is not None)
        if "family" in choices and (doubt := doubt_about(choices["family"], self.get_params())):
            warnings.warn(doubt, CapgmWarning, stacklevel=5)
        return copy.copy(self).set_params(**choices)

    @contextmanager
    def _deciding(self, X: Any, y: Any, event: Any) -> Iterator[Self]:
        """That copy, whose fit becomes this estimator's, even after an interrupt."""
        decided, settings = (
            self._decided(X, y, event),
            {name: vars(self)[name] for name in self._setting_names()},
        )
        try:
            yield decided
        finally:
            self.__dict__ = vars(decided) | settings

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

    def _run_rounds(
        self, training: Training, sampling: Sampling, plan: Round | None, *, goes_on: bool
    ) -> None:
        """That round and, if the fit `goes_on`, those that its draws ask for. Each leaves a whole fit."""
        while plan is not None:
            sampling.run_round(plan, is_last=not goes_on)
            draws, states = zip(*((chain.draws, chain.state) for chain in sampling.chains), strict=True)
            if sampling.has_replayed and not self._can_adopt(training, draws, plan.after):
                raise CapgmError("The checkpoints hold draws that do not fit these data. Delete them.")
            self._adopt(training, draws, plan.after, states)
            del draws  # the posterior has pooled their labels, which can be large
            for chain, pooled in zip(sampling.chains, self._posterior.chains, strict=True):
                chain.draws = pooled
            plan = self._fit.next_round() if goes_on else None

    @contextmanager
    def _sampling(
        self,
        training: Training,
        chains: list[Chain],
        checkpoints: Checkpoints,
        origin: Any,
        is_quiet: bool = False,
    ) -> Iterator[Sampling]:
        """`origin` tells these chains from others on the same data and settings."""

        def identify() -> str:
            defaults, encoding = self._default_settings(), training.encoding
            settings = {
                name: v for name, v in self.get_params().items() if repr(v) != repr(defaults.get(name))
            }
            for name in ("n_jobs", "progress", "random_state"):
                settings.pop(name, None)
            about = [self.method, settings, [(c.name, c.kind, c.levels) for c in encoding.columns], origin]
            events = [] if training.observed.event is None else [training.observed.event]
            return fit_identity(about, [encoding.codes, training.response, *events])

        def judge(draws: list[Any], plan: Round) -> Mixing:
            so_far = self._new_fit(training, draws, plan.after)
            return so_far.standard.judge(so_far.traces)

        new_run, work = partial(self._new_run, training), self._sweep_work(training)
        with keeper_of(checkpoints, identify) as keeping:
            yield Sampling(
                chains, new_run, work, judge, self.n_jobs, False if is_quiet else self.progress, *keeping
            )

    @classmethod
    def _default_settings(cls) -> dict[str, Any]:
        return {name: parameter.default for name, parameter in cls._signature().parameters.items()}

    def _sweep_work(self, training: Training) -> float:
        """Roughly, in the units of `run_length.py`. It spaces the checkpoints, and changes no draw."""
        n_terms = training.adjustment.n_columns if training.adjustment else 0
        n_rows, width = len(training.y), training.own_design.shape[1]
        work = max(n_rows, _LEAST_ROWS) * (1 + self._values_per_row(n_rows, width + 3 * n_terms) / 100)
        return work / 4 if self.sampler == "published" else work

    def _values_per_row(self, n_rows: int, n_columns: int) -> float:
        return n_columns

    def _with_verdict(self) -> Self:
        if not (self.diagnostics_.converged or self.diagnostics_.stable):
            warnings.warn(str(self.diagnostics_), NotConvergedWarning, stacklevel=3)
        elif self.diagnostics_.advice:
            warnings.warn(" ".join(self.diagnostics_.advice), CapgmWarning, stacklevel=3)
        return self

    def _prepare(self, X: Any, y: Any, event: Any = None) -> Training:
        self.check_settings()
        frame, is_named = as_frame(X)
        self._check_rows(len(frame))
        response, is_seen, reading = as_response(y, len(frame), self.family, is_training=True), None, ""
        if event is not None:
            check_censoring(self.get_params())
            is_seen, reading = as_events(event, len(frame), is_training=True)
            require_positive(response, y, "Times must be above 0. Give an event at once a small time.")
        frame = with_subjects_as_categories(frame, vars(self).get("subject"))
        encoding = self._new_encoding(*read_columns(frame, self.missing == "split"), is_named)
        roles = self._roles(encoding.columns, encoding.codes)
        roles.check_values(encoding, encoding.codes, frame.index)
        check_subjects(encoding, roles)
        transform = self._choose_transform(encoding, response, y) if event is None else TRANSFORMS["log"]
        observed = roles.observations(encoding.codes, transform.forward(response), is_seen)
        kind = family_for(self.family, event is not None, bool(roles.subject))
        family = kind.for_observed(observed, self.family_prior)
        notices = (
            *filter(None, [reading]),
            *subject_notices(encoding, roles),
            *([] if family.lowest == 0 else outlier_notices(response, y, observed.values)),
            *far_value_notices(encoding, roles.adjusted, frame.index),
        )
        pieces = roles.pieces(encoding, family)
        return self._training(encoding, family, transform, response, pieces, is_seen)._replace(
            notices=notices
        )

    def _training(
        self,
        encoding: Encoding,
        family: Family,
        transform: Transform,
        response: np.ndarray,
        pieces: Sequence[Piece],
        event: np.ndarray | None = None,
    ) -> Training:
        roles = self._roles(encoding.columns, encoding.codes)
        design = roles.design(encoding, encoding.codes)
        observed = roles.observations(encoding.codes, transform.forward(response), event)
        adjustment = roles.adjustment(design, pieces)
        return Training(encoding, design, observed, family, transform, response, roles, adjustment)

    def _roles(self, columns: Sequence[Predictor], codes: np.ndarray) -> Roles:
        return Roles()

    def _encoding_options(self, roles: Roles) -> EncodingOptions:
        unused = roles.not_predictors + roles.varying
        return EncodingOptions(self.missing == "split", unused=unused, may_be_empty=bool(roles.subject))

    def _new_encoding(self, columns: Sequence[Predictor], codes: np.ndarray, is_named: bool) -> Encoding:
        options = self._encoding_options(self._roles(columns, codes))
        return self._encoding_type(columns, codes, is_named, options)

    def _choose_transform(self, encoding: Encoding, response: np.ndarray, given: Any) -> Transform:
        wanted = self._setting("transform")
        if wanted == "auto":
            is_continuous = FAMILIES[self.family].normal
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
        sizes = (
            (length.n_draws, self.n_atoms, training.family.n_parameters),
            training.own_design,
            training.adjustment,
        )
        return len(chains) > 0 and all(isinstance(c, self._draws_type) and fits(c, *sizes) for c in chains)

    def _new_posterior(self, training: Training, chains: Sequence[Any]) -> Posterior:
        return self._posterior_type(chains, training.family, training.design, training.y)

    def _new_fit(
        self,
        training: Training,
        chains: Sequence[Any],
        length: RunLength,
        states: Sequence[Arrays | None] = (),
    ) -> FittedState:
        settings, posterior = copy.deepcopy(self.get_params()), self._new_posterior(training, chains)
        inputs = training.encoding, training.roles, posterior, training.transform, training.response
        return FittedState(settings, *inputs, length, states)

    def _adopt(
        self, training: Training, chains: Sequence[Any], length: RunLength, states: Sequence[Arrays | None]
    ) -> None:
        self._fit, encoding = self._new_fit(training, chains, length, states), training.encoding
        self.n_features_in_ = len(encoding.columns)
        if encoding.is_named:
            self.feature_names_in_ = np.array(encoding.names, object)
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_

    def __sklearn_clone__(self) -> Self:
        """A preset that is set on the clone must still know which settings were not given."""
        clone = super().__sklearn_clone__()
        vars(clone).update({name: UNSET for name in CHOSEN if is_unset(vars(self).get(name))})
        return clone

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.string = True
        tags.input_tags.allow_nan = self.missing == "split"
        return tags


def _give_notices(training: Training) -> None:
    for notice in (*training.encoding.notices, *training.notices):
        warnings.warn(notice, CapgmWarning, stacklevel=3)
