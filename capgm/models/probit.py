"""The probit stick-breaking mixtures, whose weights depend smoothly on the predictors."""

from typing import Any

import numpy as np

from capgm.errors import CapgmError
from capgm.mcmc import probit
from capgm.mcmc.runs import ChainRun
from capgm.models.base import MixtureRegressor
from capgm.models.predictors.encoding import DummyEncoding
from capgm.models.training import Training
from capgm.posterior.dependent import DependentPosterior


class _Probit(MixtureRegressor):
    def check_settings(self) -> None:
        super().check_settings()
        if self.missing == "split":
            raise CapgmError(
                f'{type(self).__name__} does not support missing="split". '
                "Use CAPGM, CAM or DP, or drop or impute the missing values first."
            )


class PSBPReg(_Probit):
    """A probit stick-breaking mixture whose weights follow linear regressions on the predictors.

    Parameters
    ----------
    coefficient_mean, coefficient_variance : float, default 0 and 1
        The normal prior of each coefficient, including the intercept.
    standardize : bool, default True
        Scale the predictors to mean 0 and variance 1 first. The paper does not.
    sampler : {"collapsed", "published"}, default "collapsed"
        capgm's own sampler, or the paper's algorithm. Both have the same posterior.
    missing : "refuse"
        Missing predictors are not supported.
    family, family_prior, transform, n_atoms
        As for `CAPGM`.
    n_burn, n_draws, thin, max_sweeps, n_chains, n_jobs, progress, random_state
        As for `CAPGM`.

    Examples
    --------
    >>> import numpy as np, capgm
    >>> X = np.linspace(-1, 1, 60)[:, None]
    >>> y = np.random.default_rng(0).normal(10 * (X[:, 0] > 0))
    >>> model = capgm.PSBPReg(n_burn=200, n_draws=200, thin=1, random_state=0).fit(X, y)
    >>> low, high = model.predict([[-1], [1]])
    >>> bool(low < 5 < high)
    True
    """

    method = "psbp-reg"
    _encoding_type = DummyEncoding
    _draws_type = probit.RegressionDraws
    _posterior_type = DependentPosterior

    def __init__(
        self,
        family: str = "normal",
        *,
        family_prior: dict[str, float] | None = None,
        transform: str | None = None,
        missing: str = "refuse",
        n_atoms: int = 30,
        coefficient_mean: float = 0.0,
        coefficient_variance: float = 1.0,
        standardize: bool = True,
        sampler: str = "collapsed",
        n_burn: int | None = None,
        n_draws: int | None = None,
        thin: int | None = None,
        max_sweeps: int | None = None,
        n_chains: int = 4,
        n_jobs: int | None = None,
        progress: bool | None = None,
        random_state: Any = None,
    ) -> None:
        self._store(locals())

    def _new_run(self, training: Training, seed: np.random.SeedSequence, earlier: Any) -> ChainRun:
        settings = self._settings_as(probit.RegressionSettings)
        run = probit.regression_run(self.sampler, training.design, settings)
        return run(training.y, training.design, training.family, settings, seed, earlier)


class PSBPLGP(_Probit):
    """A probit stick-breaking mixture whose weights follow latent Gaussian processes.

    Their covariance is `kernel_variance * exp(-Mahalanobis distance / length_scale)`. It can fit at most
    5,000 rows.

    Parameters
    ----------
    kernel_variance : float, default 1
        The prior variance of each process.
    length_scale : float, optional
        The default is the paper's, sqrt(2 P) for P predictors.
    sampler : {"collapsed", "published"}, default "collapsed"
        capgm's own sampler, or the paper's algorithm. Both have the same posterior.
    missing : "refuse"
        Missing predictors are not supported.
    family, family_prior, transform, n_atoms
        As for `CAPGM`.
    n_burn, n_draws, thin, max_sweeps, n_chains, n_jobs, progress, random_state
        As for `CAPGM`.

    Examples
    --------
    >>> import numpy as np, capgm
    >>> X = np.linspace(-1, 1, 60)[:, None]
    >>> y = np.random.default_rng(0).normal(10 * (X[:, 0] > 0))
    >>> model = capgm.PSBPLGP(n_burn=200, n_draws=200, thin=1, random_state=0).fit(X, y)
    >>> low, high = model.predict([[-1], [1]])
    >>> bool(low < 5 < high)
    True
    """

    method = "psbp-lgp"
    _encoding_type = DummyEncoding
    _draws_type = probit.GPDraws
    _posterior_type = DependentPosterior

    def __init__(
        self,
        family: str = "normal",
        *,
        family_prior: dict[str, float] | None = None,
        transform: str | None = None,
        missing: str = "refuse",
        n_atoms: int = 30,
        kernel_variance: float = 1.0,
        length_scale: float | None = None,
        sampler: str = "collapsed",
        n_burn: int | None = None,
        n_draws: int | None = None,
        thin: int | None = None,
        max_sweeps: int | None = None,
        n_chains: int = 4,
        n_jobs: int | None = None,
        progress: bool | None = None,
        random_state: Any = None,
    ) -> None:
        self._store(locals())

    def _values_per_row(self, n_rows: int, n_columns: int) -> float:
        return 0.4 * n_rows

    def _check_rows(self, n_rows: int) -> None:
        probit.check_gp_rows(n_rows)
        super()._check_rows(n_rows)

    def _new_run(self, training: Training, seed: np.random.SeedSequence, earlier: Any) -> ChainRun:
        settings = self._settings_as(probit.GPSettings)
        run = probit.gp_run(self.sampler, settings)
        return run(training.y, training.design, training.family, settings, seed, earlier)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True  # the kernel weighs irrelevant predictors like the rest
        return tags
