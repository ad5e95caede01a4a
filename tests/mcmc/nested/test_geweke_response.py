"""Joint-distribution tests of the families that the paper lacks, and of the additive terms."""

from dataclasses import replace

import pytest

from capgm.mcmc.families import Bernoulli, LocationScale
from tests.support.geweke import Z_LIMIT, worst
from tests.support.nested_geweke import SETTINGS, TERMS, scores
from tests.support.nested_prior import EFFORTS, FAMILIES

# Both limits cut off much of the prior, and a mean's variance has both its parts.
SCALES = LocationScale(0.5, 2.0, 1.5, 2.0, 1.0, rate_spread=0.8, smallest_variance=0.2, largest_variance=3.0)
CONJUGATE = replace(SCALES, atom_variance=0.0, rate_spread=0.0, smallest_variance=1e-6, largest_variance=1e6)
BINARY, COUNTS = Bernoulli(1.5, 1.0), FAMILIES["negative-binomial"]
PUBLISHED = SETTINGS._replace(sampler="published")


def only(move):
    return SETTINGS._replace(effort=EFFORTS[move])


CASES = {
    "location-scale": ("capgm", SCALES, SETTINGS, None),
    "location-scale, published": ("cam", CONJUGATE, PUBLISHED, None),
    "location-scale, splits": ("dp", SCALES, only("splits"), None),
    "location-scale, relabels": ("capgm", SCALES, only("relabels"), None),
    "bernoulli": ("capgm", BINARY, SETTINGS, None),
    "terms, normal, published": ("dp", FAMILIES["normal"], PUBLISHED, TERMS),
    "terms, location-scale": ("capgm", SCALES, SETTINGS, TERMS),
    "terms, counts": ("capgm", COUNTS, SETTINGS, TERMS),
    "terms, bernoulli": ("cam", BINARY, SETTINGS, TERMS),
}
FAULTS = [
    ("location-scale", {"sampled_family": replace(SCALES, noise_rate=6.0)}),
    ("location-scale, published", {"sampled_family": replace(CONJUGATE, variance_ratio=5.0)}),
    ("location-scale, splits", {"sampled_family": replace(SCALES, smallest_variance=0.05)}),
    ("location-scale, relabels", {"sampled_family": replace(SCALES, largest_variance=1.0)}),
    ("bernoulli", {"sampled_family": Bernoulli(2.2, 1.0)}),
    ("terms, normal, published", {"sampled_unit": 3.0}),
    ("terms, location-scale", {"sampled_terms": TERMS._replace(columns=TERMS.columns * 0.6)}),
    ("terms, counts", {"sampled_terms": TERMS._replace(offsets=TERMS.offsets * -3)}),
    ("terms, counts", {"sampled_family": replace(COUNTS, size_shape=3.0)}),
    ("terms, bernoulli", {"sampled_unit": 1.6}),
]


@pytest.mark.parametrize("case", CASES)
def test_the_moves_keep_the_joint_distribution(case):
    *model, terms = CASES[case]
    assert worst(scores(*model, sampled_terms=terms)) < Z_LIMIT


@pytest.mark.parametrize(("case", "fault"), FAULTS)
def test_a_planted_error_is_caught(case, fault):
    *model, terms = CASES[case]
    assert worst(scores(*model, **{"sampled_terms": terms, **fault}, repeats=400)) > Z_LIMIT
