"""The probit stick-breaking mixtures, whose weights depend smoothly on the predictors."""

from typing import Any

import numpy as np

from capgm.errors import CapgmError
from capgm.mcmc import probit
from capgm.mcmc.runs import ChainRun
from capgm.models.base import MixtureRegressor, Training
from capgm.models.predictors.encoding import DummyEncoding
from capgm.posterior.dependent import DependentPosterior


class _Probit(MixtureRegressor):
    sampler: str

    def check_settings(self) -> None:
        super().check_settings()
        if self.missing == "split":
            raise CapgmError(
                f'{type(self).__name__} does not support missing="split". '
                "Use CAPGM, CAM or DP, or drop or impute the missing values first."
            )


class PSBPReg(_Probit):
    """Probit stick-breaking with scores that are linear in the predictors.

    Each coefficient, the intercept included, is normal with `coefficient_mean` and `coefficient_variance`.
    With `standardize` that prior is for predictors of mean 0 and variance 1; the paper's is without.
    The other parameters are those of `CAPGM`.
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
        model = training.y, training.design, training.family, self._settings_as(probit.RegressionSettings)
        return probit.regression_run(self.sampler, *training.design.shape)(*model, seed, earlier)


class PSBPLGP(_Probit):
    """Probit stick-breaking with scores from a latent Gaussian process. It takes at most 5,000 rows.

    The covariance is `kernel_variance * exp(-Mahalanobis distance / length_scale)`. The default length
    scale is the paper's, sqrt(2 P) for P predictors. The other parameters are those of `CAPGM`.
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

    def _check_rows(self, n_rows: int) -> None:
        probit.check_gp_rows(n_rows)
        super()._check_rows(n_rows)

    def _new_run(self, training: Training, seed: np.random.SeedSequence, earlier: Any) -> ChainRun:
        model = training.y, training.design, training.family, self._settings_as(probit.GPSettings)
        return probit.gp_run(self.sampler)(*model, seed, earlier)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True  # the kernel weighs irrelevant predictors like the rest
        return tags
