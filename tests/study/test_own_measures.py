"""A study's own metrics and estimands."""

import numpy as np
import pandas as pd
import pytest

from capgm.data.generators import Sample
from capgm.errors import CapgmError
from capgm.study.measures import Measured, built_in, combined, own_estimand, own_metric


def line(seed):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"x": rng.normal(10, 1, 100)})
    return Sample(X, X["x"].to_numpy() + rng.normal(size=100), estimands={"slope": 1.0})


class CentresInPlace:
    slope = 1.0

    def predict(self, X):
        X -= 10
        return self.slope * X["x"].to_numpy() + 10


def rmspe_again(model, train, test):
    return np.sqrt(np.mean((test.y - model.predict(test.X)) ** 2))


def metric_of(returned, name="m"):
    return own_metric(name, lambda *_: returned, CentresInPlace(), line(0), line(1))


def estimand_of(returned, name="slope"):
    return own_estimand(name, lambda *_: returned, CentresInPlace(), line(0), line(1))


def test_no_measure_changes_what_another_sees():
    def vandal(model, train, test):
        model.slope, test.y[:], test.X["x"], train.estimands["slope"] = 0.0, 0, 0.0, 5.0
        return np.random.random()

    subject = CentresInPlace(), line(0), line(1)
    expected = built_in(*subject).metrics["rmspe_test"]
    assert own_metric("m", vandal, *subject) == own_metric("m", vandal, *subject)
    assert own_estimand("slope", vandal, *subject).metrics["slope_truth"] == 1
    assert own_metric("again", rmspe_again, *subject).metrics == {"again": pytest.approx(expected)}
    assert built_in(*subject).metrics["rmspe_test"] == expected < 1.2


def test_a_model_that_cannot_be_copied_is_still_measured():
    model = CentresInPlace()
    model.handle = (number for number in range(3))
    assert own_metric("again", rmspe_again, model, line(0), line(1)).metrics["again"] < 1.2


def test_a_dict_gives_a_column_a_key_and_none_a_blank():
    assert metric_of({"low": 1, 0.9: np.float32(2), "high": None}) == (
        {"m_low": 1.0, "m_0.9": 2.0},
        {"m_high": "m returned None."},
    )


@pytest.mark.parametrize(
    ("name", "returned", "message"),
    [
        ("m", {"a": np.nan}, "m_a is nan"),
        ("m", {"a": {"b": 1}}, "not a finite number"),
        ("m", {"a=b": 1}, "Keys may contain only letters"),
        ("rmspe", {"test": 1}, "rmspe_test, a name that the results already use"),
    ],
)
def test_a_bad_dict_is_explained(name, returned, message):
    with pytest.raises(CapgmError, match=message):
        metric_of(returned, name)


def test_asking_a_method_for_what_it_lacks_is_a_blank_but_other_errors_are_raised():
    subject = CentresInPlace(), line(0), line(1)
    found = own_estimand("slope", lambda model, *_: model.coef_, *subject)
    assert (
        found.metrics == {"slope_truth": 1} and found.blanks["slope_estimate"] == "The method has no coef_."
    )
    with pytest.raises(AttributeError):
        own_metric("m", lambda model, train, test: test.misspelt, *subject)


def test_an_own_metric_replaces_a_built_in_one_of_its_name_but_not_another_own_one():
    standard = Measured({"tpr": 1.0, "rmspe_test": 2.0}, {"fdr": "why"})
    own = {"tpr": metric_of(None, "tpr"), "fdr": metric_of(0.5, "fdr")}
    assert combined(standard, own) == ({"rmspe_test": 2.0, "fdr": 0.5}, {"tpr": "tpr returned None."})
    with pytest.raises(CapgmError, match="both give m_a"):
        combined(standard, {"m": metric_of({"a": 1}), "m_a": metric_of(2, "m_a")})


def test_a_standard_error_gives_a_normal_interval_and_an_interval_no_standard_error():
    assert estimand_of({"estimate": 2, "se": 0.5}).metrics == pytest.approx(
        {"slope_estimate": 2, "slope_se": 0.5, "slope_lower": 1.02, "slope_upper": 2.98, "slope_truth": 1},
        abs=1e-4,
    )
    metrics, blanks = estimand_of({"estimate": 2, "lower": 0, "upper": 3}, "other")
    assert metrics == {"other_estimate": 2, "other_lower": 0, "other_upper": 3}
    assert set(blanks) == {"other_se", "other_truth"}


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        ({"est": 1, "se": 1}, "It needs `estimate`"),
        ({"estimate": 1, "sd": 1}, "It needs `estimate`"),
        ({"estimate": 1, "lower": 0}, "It needs `estimate`"),
        ({"estimate": 1, "se": -1}, "negative se"),
        ({"estimate": 1, "lower": 2, "upper": 0}, "lower limit above"),
        ((1, 0.5), "not a finite number"),
    ],
)
def test_a_bad_estimand_is_explained(returned, message):
    with pytest.raises(CapgmError, match=message):
        estimand_of(returned)
