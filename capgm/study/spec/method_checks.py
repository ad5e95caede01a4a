"""Whether a method can be set up, and can be fitted to a scenario's data."""

from dataclasses import replace
from typing import Any

import numpy as np

from capgm.errors import CapgmError
from capgm.study.measures.draws import is_capgm_estimator
from capgm.study.plan.methods import Method
from capgm.study.plugins.adapters import CLASSIFIER, OUTLIER_DETECTOR, kind_of
from capgm.study.spec.checks import Scenario

# The baselines that take only some responses.
BASELINE_FAMILIES = {"nb-regression": "negative-binomial", "two-part-regression": "two-part"}
USUAL_CHAINS, MAX_CHAINS = 4, 256


def check_data(method: Method, scenario: Scenario) -> None:
    if method.is_sampler:
        from capgm.models.predictors.inputs import check_size

        check_size(scenario.data.n_train)
    if method.name != "dp" and scenario.example is not None and scenario.example.X.shape[1] == 0:
        raise CapgmError("the table has no predictors, and only dp works without them.")
    if method.name == "psbp-lgp":
        from capgm.mcmc.probit import check_gp_rows

        check_gp_rows(scenario.data.n_train)
    if method.kind == CLASSIFIER and not _may_be_binary(scenario):
        raise CapgmError(f"{method.name} is a classifier, and this response is not 0 and 1.")
    family = method.settings["family"] if method.is_sampler else BASELINE_FAMILIES.get(method.name)
    if family and scenario.example is not None:
        from capgm.mcmc.families import FAMILIES

        if FAMILIES[family].outside_support(scenario.example.y).any():
            raise CapgmError(
                f"the {family} family needs {FAMILIES[family].support}, and this response has other values."
            )


def _may_be_binary(scenario: Scenario) -> bool:
    return scenario.example is None or set(scenario.example.y) <= {0, 1}


def checked_method(method: Method) -> Method:
    """With what only the estimator itself can tell: its kind, and how many chains it has."""
    if method.is_sampler:
        method.build().check_settings()
        return method
    try:
        estimator = method.build()
        # Scikit-learn otherwise checks values in `fit`, once the study is under way.
        if hasattr(estimator, "_parameter_constraints"):
            estimator._validate_params()
    except Exception as error:
        raise CapgmError(f"{method.name} cannot be set up: {error}") from error
    if _runs_by_chain(estimator):
        n_chains = getattr(estimator, "n_chains", USUAL_CHAINS)
        if (
            isinstance(n_chains, bool)
            or not isinstance(n_chains, int | np.integer)
            or not 1 <= n_chains <= MAX_CHAINS
        ):
            raise CapgmError(f"its n_chains is {n_chains!r:.40}, and should be 1 to {MAX_CHAINS}.")
        return replace(method, own_chains=int(n_chains))
    if not hasattr(estimator, "fit"):
        raise CapgmError(
            f"{method.name} gives a {type(estimator).__name__}, without fit(X, y) or sample_chain."
        )
    kind = kind_of(estimator)
    if kind == OUTLIER_DETECTOR:
        raise CapgmError(f"{method.name} detects outliers. A study compares regressors and clusterers.")
    if kind == CLASSIFIER and not hasattr(estimator, "predict_proba"):
        raise CapgmError(f"{method.name} is a classifier without predict_proba, so it gives no mean of y.")
    return replace(method, kind=kind)


def _runs_by_chain(estimator: Any) -> bool:
    """One of capgm's, even behind a wrapper, is left to `fit`, which runs until it has converged."""
    sample_chain = getattr(estimator, "sample_chain", None)
    if sample_chain is None or is_capgm_estimator(estimator):
        return False
    if is_capgm_estimator(getattr(sample_chain, "__self__", None)):
        return False
    return hasattr(estimator, "fit_chains") or not hasattr(estimator, "fit")
