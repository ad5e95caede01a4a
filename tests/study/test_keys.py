"""The keys and seeds that users' folders already hold. The values were printed by each release."""

import dataclasses
import hashlib
from pathlib import Path

import pytest

from capgm.study.plan import identity, plan_fits
from capgm.study.plan.keyed_settings import keyed_settings
from capgm.study.spec import load_study
from tests.support.study_files import clinic_table, keys_by_label, load

# Digests of the keys, then of the seeds, of each study's whole first replicate.
FIRST_RELEASE = {
    "sim1": ("5b60eb6e05896d31", "15acd3fac01ea5a6"),
    "sim2": ("539974197aba6628", "cdba21a1ff95f2e9"),
    "quick": ("f425df96a10c1f43", "3a461d4fb6878f43"),
}
SECOND_RELEASE = {
    "sim1": ("4f9dcdfcd4cb234b", "902a8dacf2426af4"),
    "sim2": ("3adcbaf9f08f51e8", "e2cba46150aefb13"),
    "quick": ("b3d4f327c946f3ce", "66ffad7e4e9e4f28"),
    "denti": ("d245d6ed813bc1ca", "1804c291c9a3a170"),
    "randhie": ("a1cd7ad760f35b41", "eb504ef06834d5ef"),
    "stress": ("6e20b90c361bf65a", "d2e3e99ffda92bbe"),
}


def digests(study):
    fits = sorted(plan_fits(study, 1), key=lambda fit: str(fit.factors))
    parts = [fit.key for fit in fits], [fit.seeds for fit in fits]
    return tuple(hashlib.sha256(repr(part).encode()).hexdigest()[:16] for part in parts)


@pytest.mark.parametrize("name", FIRST_RELEASE)
def test_the_first_releases_study_files_keep_their_keys_and_seeds_in_its_folders(name):
    path = Path(__file__).parents[1] / "fixtures" / "study-files-v1" / f"{name}.yaml"
    assert digests(load_study(path, first_lengths=True, first_samplers=True)) == FIRST_RELEASE[name]


@pytest.mark.parametrize("name", SECOND_RELEASE)
def test_bundled_studies_keep_their_keys_and_seeds(name):
    assert digests(load_study(name)) == SECOND_RELEASE[name]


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


@pytest.mark.parametrize(
    ("column", "first", "is_affected"), [("age", 50, False), ("age", 5000, True), ("site", "east", True)]
)
def test_far_or_rare_values_give_new_keys_to_adjusted_fits_alone(tmp_path, column, first, is_affected):
    table = clinic_table()
    table.loc[0, column] = first
    table.to_csv(tmp_path / "clinic.csv", index=False)
    methods = "{capgm: , adjusted: {method: capgm, settings: {adjust: all}}}"
    study = load(
        tmp_path, effects=None, data="{table: clinic.csv, response: stay, n_train: 60}", methods=methods
    )
    corrected = [cell.label for cell in study.cells if "adjust" in cell.corrections]
    assert corrected == (["adjusted"] if is_affected else [])
