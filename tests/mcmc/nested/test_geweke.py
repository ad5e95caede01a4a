"""Joint-distribution tests of CAPGM, CAM and DP."""

from dataclasses import replace

import pytest

from tests.support.geweke import Z_LIMIT, worst
from tests.support.nested_geweke import SETTINGS, TREE, scores
from tests.support.nested_prior import EFFORTS, FAMILIES


@pytest.mark.parametrize("sampler", ["published", "collapsed"])
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("method", ["capgm", "cam", "dp"])
def test_samplers_keep_the_joint_distribution(method, family, sampler):
    assert worst(scores(method, FAMILIES[family], SETTINGS._replace(sampler=sampler))) < Z_LIMIT


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("move", EFFORTS)
def test_each_collapsed_move_keeps_the_joint_distribution(move, family):
    assert worst(scores("capgm", FAMILIES[family], SETTINGS._replace(effort=EFFORTS[move]))) < Z_LIMIT


@pytest.mark.parametrize(
    ("method", "family", "sampler", "fault"),
    [
        ("capgm", "normal", "published", {"sampled_tree": TREE._replace(split_decay=1.0)}),
        (
            "capgm",
            "negative-binomial",
            "collapsed",
            {"sampled_settings": SETTINGS._replace(beta_prior=(2, 3))},
        ),
        ("cam", "normal", "collapsed", {"sampled_settings": SETTINGS._replace(alpha_prior=(3, 1.5))}),
        (
            "cam",
            "negative-binomial",
            "published",
            {"sampled_family": replace(FAMILIES["negative-binomial"], p_a=4)},
        ),
        ("dp", "normal", "published", {"sampled_family": replace(FAMILIES["normal"], noise_rate=2.5)}),
        (
            "dp",
            "negative-binomial",
            "collapsed",
            {"sampled_family": replace(FAMILIES["negative-binomial"], size_shape=3)},
        ),
    ],
)
def test_a_broken_conditional_is_caught(method, family, sampler, fault):
    assert worst(scores(method, FAMILIES[family], SETTINGS._replace(sampler=sampler), **fault)) > Z_LIMIT
