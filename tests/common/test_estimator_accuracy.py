"""The performance measures of an estimand, against rsimsum and against theory."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from capgm.common.estimator_accuracy import PERFORMANCE, estimands_in, performance

# figures.csv is what simsum() of rsimsum 0.13.0 (Gasparini and White) gave for the made-up estimates.csv.
FOLDER = Path(__file__).parents[1] / "fixtures" / "rsimsum"
ESTIMATES = pd.read_csv(FOLDER / "estimates.csv")
CASES = {
    "se": ESTIMATES[["estimate", "se"]].assign(truth=0.5),
    "limits": ESTIMATES.assign(truth=0.5),
    "varying truth": ESTIMATES[["estimate", "se", "truth"]],
}
OUR_NAMES = {
    "empse": "empirical_se",
    "modelse": "model_se",
    "relerror": "relative_error",
    "cover": "coverage",
    "becover": "be_coverage",
}


def figures_of(fits):
    found = performance("ate", pd.DataFrame(fits).add_prefix("ate_"))
    return {name.removeprefix("ate_"): figure for name, figure in found.items()}


@pytest.mark.parametrize(("case", "stat", "value", "se"), pd.read_csv(FOLDER / "figures.csv").to_numpy())
def test_each_measure_and_its_error_are_rsimsums(case, stat, value, se):
    assert figures_of(CASES[case])[OUR_NAMES.get(stat, stat)] == pytest.approx((value, se, 40), rel=1e-12)


@pytest.mark.parametrize("spread_of_truth", [0, 1e-9, 3])
def test_a_normal_estimator_scores_what_theory_gives(spread_of_truth):
    rng, n, bias, sd, claimed = np.random.default_rng(0), 4000, 0.3, 0.5, 0.4
    truth, margin = rng.normal(1, spread_of_truth, n), stats.norm.ppf(0.975) * claimed

    def within_margin(centre, spread):
        return np.diff(stats.norm.cdf([-margin, margin], centre, spread)).item()

    expected = {
        "bias": bias,
        "empirical_se": sd,
        "model_se": claimed,
        "relative_error": 100 * (claimed / sd - 1),
        "mse": bias**2 + sd**2,
        "rmse": np.hypot(bias, sd),
        "coverage": within_margin(bias, sd),
        "be_coverage": within_margin(0, sd),
        "width": 2 * margin,
        "power": 1 - within_margin(1 + bias, np.hypot(sd, spread_of_truth)),
    }
    found = figures_of({"estimate": rng.normal(truth + bias, sd), "se": claimed, "truth": truth})
    assert list(found) == list(PERFORMANCE)
    for name, figure in found.items():
        assert figure.value == pytest.approx(expected[name], abs=4 * figure.se + 1e-12), name


def test_each_monte_carlo_error_is_the_spread_over_repeated_studies():
    rng, studies = np.random.default_rng(0), []
    for _ in range(400):
        rows = rng.normal(0.5, 1, (100, 10))
        fits = {
            "a_estimate": rows.mean(axis=1),
            "a_se": stats.sem(rows, axis=1),
            "a_truth": np.full(100, 0.4),
        }
        studies.append(performance("a", fits))
    for name in studies[0]:
        values, errors, _ = np.transpose([study[name] for study in studies])
        assert errors.mean() == pytest.approx(values.std(), rel=0.15), name


def test_a_measure_uses_the_replicates_that_have_what_it_needs():
    found = figures_of(
        {"estimate": [1, 2, 6, None], "lower": [0, 0, None, None], "upper": [2, 4, None, None]}
    )
    assert {name: figure.n for name, figure in found.items()} == {
        "empirical_se": 3,
        "be_coverage": 2,
        "width": 2,
        "power": 2,
    }
    single = figures_of({"estimate": [1.0], "truth": [0.0]})
    assert set(single) == {"bias", "mse", "rmse"} and np.isnan(single["bias"].se)
    assert figures_of({"estimate": [np.nan], "truth": [1.0]}) == figures_of({"truth": [1.0]}) == {}


def test_estimands_are_found_by_their_columns():
    assert estimands_in(["ate_estimate", "ate_truth", "cost_estimate", "b_estimate", "b_se"]) == ["ate", "b"]
