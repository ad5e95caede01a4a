"""Whether a method can be set up, and can be fitted to a scenario's data."""

from capgm.errors import CapgmError
from capgm.study.plan.methods import Method
from capgm.study.plugins.adapters import CLASSIFIER, OUTLIER_DETECTOR, REGRESSOR, kind_of
from capgm.study.spec.data_source import Scenario

# The baselines that take only some responses.
BASELINE_FAMILIES = {"nb-regression": "negative-binomial"}


def check_data(method: Method, scenario: Scenario) -> None:
    if method.is_sampler:
        from capgm.models.predictors.inputs import check_size

        check_size(scenario.data.n_train)
    if method.name != "dp" and scenario.example is not None and scenario.example.X.shape[1] == 0:
        raise CapgmError("the table has no predictors, and only dp needs none.")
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


def checked_kind(method: Method) -> str:
    if method.is_sampler:
        method.build().check_settings()
        return REGRESSOR
    try:
        estimator = method.build()
        # Scikit-learn otherwise checks values in `fit`, once the study is under way.
        if hasattr(estimator, "_parameter_constraints"):
            estimator._validate_params()
    except Exception as error:
        raise CapgmError(f"{method.name} cannot be set up: {error}") from error
    if not hasattr(estimator, "fit"):
        raise CapgmError(
            f"{method.name} gives a {type(estimator).__name__}, without fit(X, y) and predict(X)."
        )
    kind = kind_of(estimator)
    if kind == OUTLIER_DETECTOR:
        raise CapgmError(f"{method.name} detects outliers. A study compares regressors and clusterers.")
    if kind == CLASSIFIER and not hasattr(estimator, "predict_proba"):
        raise CapgmError(f"{method.name} is a classifier without predict_proba, so it gives no mean of y.")
    return kind
