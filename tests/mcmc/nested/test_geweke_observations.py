"""Joint-distribution tests of censored times, two-part costs and repeated measures."""

from dataclasses import astuple, replace

import numpy as np
import pytest
from scipy import special, stats

from capgm.mcmc.families import CensoredLocationScale, CensoredNormal, Curves, ScaledCurves, TwoPart
from capgm.mcmc.families.censored import log_upper_tail
from capgm.posterior.subjects import subject_log_densities
from tests.mcmc.nested.test_geweke_response import PUBLISHED, SCALES
from tests.support.geweke import Z_LIMIT, worst
from tests.support.nested_geweke import SETTINGS, TERMS, scores
from tests.support.observed_rows import CensoredRows, Costs, Visits, dense_covariance

TIMES, SHARED_TIMES = CensoredLocationScale(*astuple(SCALES)), CensoredNormal(0.5, 2.0, 3.0, 2.0)
COSTS = TwoPart(*astuple(SCALES), 0.5, 1.5, 1.0, 1e9)
CURVES, LEVELS = ScaledCurves(0.5, 1.0, 0.3, 0.01, (0, 0.2, 0.5, 0.7, 1), 0.1), Curves(0.5, 2.0, 0.3, 0.01)
VISITS = Visits(CURVES)
CASES = {
    "censored": ("cam", SHARED_TIMES, PUBLISHED, CensoredRows(), None),
    "censored, terms": ("capgm", TIMES, SETTINGS, CensoredRows(), TERMS),
    "two-part, terms": ("capgm", COSTS, SETTINGS, Costs(), TERMS),
    "curves, terms": ("capgm", CURVES, SETTINGS, VISITS, VISITS.terms),
    "exchangeable visits": ("dp", LEVELS, SETTINGS, Visits(LEVELS), None),
}
FAULTS = [
    ("censored, terms", {"rows": CensoredRows(hides_events=True)}),
    ("two-part, terms", {"sampled_family": replace(COSTS, odds_mean=1.5)}),
    ("two-part, terms", {"sampled_family": replace(COSTS, loading_variance=0.3)}),
    ("curves, terms", {"sampled_family": replace(CURVES, smallest_variance=0.3)}),
    ("curves, terms", {"sampled_family": replace(CURVES, bend_rate=0.1)}),
]


def worst_score(case, **changes):
    *model, rows, terms = CASES[case]
    return worst(scores(*model, **{"rows": rows, "sampled_terms": terms, "repeats": 600, **changes}))


@pytest.mark.parametrize("case", CASES)
def test_the_moves_keep_the_joint_distribution(case):
    assert worst_score(case) < Z_LIMIT


@pytest.mark.parametrize(("case", "fault"), FAULTS)
def test_a_planted_error_is_caught(case, fault):
    assert worst_score(case, **fault) > Z_LIMIT


def test_the_normal_tail_is_accurate_far_out():
    z = np.r_[-40, np.linspace(-8, 8, 101), 40, 1e4]
    np.testing.assert_allclose([log_upper_tail(one) for one in z], special.log_ndtr(-z), 1e-8, 1e-8)


def test_the_filter_gives_the_multivariate_normal_density():
    family, rng = replace(CURVES, atom_variance=9.0), np.random.default_rng(0)
    atoms, shifts = family.sample_prior(2, rng), rng.normal(size=len(VISITS.time))
    observed = VISITS.draw(family, atoms[[0] * 24], shifts, rng)
    found = subject_log_densities(family, observed, atoms[None], shifts[None])[0]
    means = VISITS.means(family, atoms[[1] * 24], shifts)
    for subject in range(6):
        own = VISITS.subject == subject
        normal = stats.multivariate_normal(means[own], dense_covariance(family, atoms[1], VISITS.time[own]))
        assert found[subject, 1] == pytest.approx(normal.logpdf(observed.values[own]), rel=1e-7)
