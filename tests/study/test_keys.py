"""The keys and seeds that users' folders already hold. The values were printed by capgm 0.1.0."""

import dataclasses
import hashlib

import pytest

from capgm.study.plan import identity, plan_fits
from capgm.study.plan.keyed_settings import keyed_settings
from capgm.study.spec import load_study
from tests.support.study_files import keys_by_label, load

# Digests of the keys, then of the seeds, of each study's first replicate.
RELEASED = {
    "sim1": ("2ebd7a48e7d32361", "b361d4f9ae40312f"),
    "sim2": ("04a79becc549fe11", "b9f03bc2271e3d04"),
    "quick": ("f425df96a10c1f43", "3a461d4fb6878f43"),
}


def digest(values):
    return hashlib.sha256(repr(values).encode()).hexdigest()[:16]


@pytest.mark.parametrize("name", RELEASED)
def test_bundled_studies_keep_their_keys_and_seeds(name):
    fits = sorted(plan_fits(load_study(name, first_samplers=True), 1), key=lambda fit: str(fit.factors))
    if name != "quick":  # there the default samplers now run until they converge
        fits = [fit for fit in fits if fit.factors["method"] not in ("capgm", "cam", "dp")]
    assert (digest([fit.key for fit in fits]), digest([fit.seeds for fit in fits])) == RELEASED[name]


def test_a_new_setting_counts_only_once_it_leaves_its_default(tmp_path):
    method = load(tmp_path, methods="[dp]").cells[0].method
    at_default = dataclasses.replace(method, settings=method.settings | {"later": 0})
    assert keyed_settings(at_default) == keyed_settings(method)
    changed = dataclasses.replace(method, settings=method.settings | {"later": 1}, chosen={"later": 1})
    assert [part["later"] for part in keyed_settings(changed)] == [1, 1]


def test_a_samplers_version_changes_its_keys_alone_and_no_seed(tmp_path, monkeypatch):
    before = load(tmp_path, methods="[dp, cam]")
    monkeypatch.setitem(identity.METHOD_VERSIONS, "dp", identity.METHOD_VERSIONS["dp"] + 1)
    after = load(tmp_path, methods="[dp, cam]")
    assert keys_by_label(before)["dp"].isdisjoint(keys_by_label(after)["dp"])
    assert keys_by_label(before)["cam"] == keys_by_label(after)["cam"]
    assert [fit.seeds for fit in plan_fits(before)] == [fit.seeds for fit in plan_fits(after)]


@pytest.mark.parametrize(
    ("option", "affected"), [("adjust", {"adjusted"}), ("family=location-scale", {"scaled"})]
)
def test_an_options_version_changes_the_keys_of_the_fits_that_use_it(tmp_path, monkeypatch, option, affected):
    methods = """{capgm: , adjusted: {method: capgm, settings: {adjust: all}},
        scaled: {method: dp, settings: {family: location-scale}}}"""
    before = load(tmp_path, methods=methods)
    old, seeds = keys_by_label(before), [fit.seeds for fit in plan_fits(before)]
    monkeypatch.setitem(identity.OPTION_VERSIONS, option, identity.OPTION_VERSIONS.get(option, 1) + 1)
    after = load(tmp_path, methods=methods)
    assert {label for label, keys in keys_by_label(after).items() if keys != old[label]} == affected
    assert [fit.seeds for fit in plan_fits(after)] == seeds


def test_the_two_samplers_of_a_psbp_never_share_a_key(tmp_path):
    methods = "{psbp-reg: , old: {method: psbp-reg, settings: {sampler: published}}}"
    new, old = (cell.method for cell in load(tmp_path, methods=methods).cells)
    assert [part["sampler"] for part in keyed_settings(new)] == ["collapsed"] * 2
    assert not any("sampler" in part for part in keyed_settings(old))
