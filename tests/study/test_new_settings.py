"""The estimators' families, additive terms, exposure and missing predictors, as a study asks for them."""

import numpy as np
import pytest

from capgm.errors import CapgmError
from capgm.study.fitting.running import draw_samples
from capgm.study.plan import plan_fits
from tests.support.study_files import clinic_table, first_records, load

SHORT = "n_burn: 20, n_draws: 12, thin: 1, n_chains: 1, n_atoms: 8"


def table_study(folder, table, methods, data="", defaults=""):
    table.to_csv(folder / "t.csv", index=False)
    data = f"{{table: t.csv, response: stay, n_train: 60, {data}}}"
    return load(folder, effects=None, data=data, methods=methods, defaults=f"{{{SHORT}, {defaults}}}")


def columns_shown(study):
    return {fit.label: list(draw_samples(fit, study.table_of(fit))[0].X) for fit in plan_fits(study, 1)}


def test_an_exposure_and_cams_terms_come_with_the_chosen_columns(tmp_path):
    table = clinic_table()
    table["stay"] = np.random.default_rng(0).poisson(table["age"])
    methods = "{capgm: {predictors: site}, cam: {groups: site, settings: {adjust: all}}}"
    study = table_study(tmp_path, table, methods, "family: negative-binomial", "exposure: age")
    assert columns_shown(study) == {"capgm": ["site", "age"], "cam": ["site", "age", "noise"]}
    # Without the exposure, the error would be the response's own spread.
    assert all(
        record["metrics"]["rmspe_test"] < 0.7 * table["stay"].std()
        for record in first_records(study).values()
    )


def test_a_methods_family_may_differ_from_the_datas(tmp_path):
    table = clinic_table()
    table["stay"] = (table["site"] == "south").astype(int)
    methods = "{dp: , as-normal: {method: dp, settings: {family: location-scale}}}"
    study = table_study(tmp_path, table, methods, "family: bernoulli")
    assert [cell.method.build().family for cell in study.cells] == ["bernoulli", "location-scale"]
    assert all("brier_test" in record["metrics"] for record in first_records(study).values())


def test_rows_with_missing_predictors_reach_the_methods_that_take_them(tmp_path):
    table = clinic_table()
    table.loc[::4, "age"] = np.nan
    methods = "{capgm: {settings: {missing: split}}, dp: {%s}}"
    study = table_study(tmp_path, table, methods % "exclude: age")
    assert study.cells[0].data.n_test == 20 and len(first_records(study)) == 2
    with pytest.raises(CapgmError, match="methods.dp: values of age are missing"):
        table_study(tmp_path, table, methods % "")


@pytest.mark.parametrize(
    ("block", "message"),
    [
        ("settings: {adjust: [agee]}", "adjust: 'agee' is not a column .* Did you mean 'age'"),
        ("settings: {adjust: age}, predictors: site", "'age' is not a column that the method is given"),
        ("settings: {family: bernoulli}", "bernoulli family needs"),
    ],
)
def test_a_setting_that_does_not_suit_the_table_is_refused_before_any_fit(tmp_path, block, message):
    with pytest.raises(CapgmError, match=message):
        table_study(tmp_path, clinic_table(), f"{{capgm: {{{block}}}}}")
