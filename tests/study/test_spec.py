import json

import pytest

from capgm.errors import CapgmError, CapgmWarning
from capgm.study.plan import count_fits, plan_fits
from capgm.study.spec import bundled_studies, load_study, restore_study
from capgm.study.spec.document import read_value
from tests.support.study_files import clinic_table, keys_by_label, load, study_text

TARGET = "{metric: %s, standard_error: 0.1, max_replicates: %d}"
RANDHIE = {"effects": None, "data": "{table: randhie, n_train: 100}"}

REFUSALS = [
    ({"replicate": 3}, "line 5: replicate: 'replicate' is not a key here. Did you mean 'replicates'?"),
    ({"replicates": None}, "replicates: this is required"),
    ({"replicates": 0}, "line 1: replicates: should be greater than or equal to 1. Got 0"),
    ({"replicates": "yes"}, "should be a valid integer. Got True"),
    ({"name": "../up"}, "cannot name a folder"),
    ({"effects": "[1, 1.0]"}, "1.0 is listed twice"),
    ({"effects": "[1, .nan]"}, "effects[1]: should be a finite number"),
    ({"effects": None}, "study1 needs effect sizes"),
    ({"data": "study1"}, "should be a mapping with `generator` or `table`"),
    ({"data": "{generater: study1}"}, "Did you mean 'generator'?"),
    ({"data": "{generator: study1, table: randhie}"}, "not both"),
    ({"data": "{generator: no-signl}"}, "Did you mean 'no-signal'?"),
    ({"data": "{generator: study1, family: Normal}"}, "Did you mean 'normal'?"),
    ({"data": "{generator: study1, n_predictors: 5}"}, "Settings go under `settings`"),
    ({"data": "{generator: study1, settings: {predictors: 5}}"}, "Did you mean 'n_predictors'?"),
    ({"data": "{generator: study1, settings: {n_predictors: 2}}"}, "needs at least 3"),
    ({"data": "{generator: study1, settings: {n: 50}}"}, "`n` goes beside `generator`"),
    ({"data": "{generator: study1, sweep: {n: [50, many]}}"}, "data.sweep.n: should be a valid integer"),
    ({"data": "{generator: study1, sweep: {effect: [1]}}"}, "listed under `effects`"),
    ({"data": "{generator: counts, sweep: {size: [1, 0]}}"}, "data.sweep.size: should be greater than 0"),
    ({"data": "[{generator: study1}, {generator: study1}]"}, "data[1]: two data sets are called 'study1'"),
    ({"data": "{table: randhie, n_train: 100}"}, "effect sizes apply to generators"),
    ({**RANDHIE, "data": "{table: randhei, n_train: 100}"}, "Did you mean 'randhie'?"),
    ({**RANDHIE, "data": "{table: randhie}"}, "data.n_train: this is required"),
    ({**RANDHIE, "data": "{table: randhie, n_train: 5638}"}, "the table has 5,638"),
    ({**RANDHIE, "data": "{table: randhie, n_train: 9, response: age}"}, "applies only to your own table"),
    ({**RANDHIE, "data": "{table: hrs, n_train: 100}"}, "--data"),
    ({**RANDHIE, "methods": "[cam]"}, "CAM needs `groups`"),
    ({**RANDHIE, "methods": "{cam: {groups: insurence}}"}, "Did you mean 'insurance'?"),
    ({**RANDHIE, "methods": "{dp: {predictors: relevant}}"}, "needs a generator"),
    ({"methods": "[dp]", "data": "{generator: study1, n: 3}"}, "needs at least 5 rows"),
    ({"replicates": "1:30"}, "should be a valid integer. Got '1:30'"),
    ({"replicates": 2.5}, "should be a valid integer"),
    ({"effects": "[1,050]"}, "line 2: 1,050 would be two numbers"),
    ({"seed": "9" * 5000}, "line 5: this number has too many digits"),
    ({"data": "{generator: study1, settings: {n_predictors: 100000000}}"}, "line 3: data.settings.n_pred"),
    ({"data": "{generator: study2, sweep: {n_predictors: [5, 1e9]}}"}, "at most 100,000 predictors"),
    ({"data": "{generator: study1, n_test: 1e7, settings: {n_predictors: 5000}}"}, "500,000,000 values"),
    ({"data": "{generator: many-predictors, n: 1e7}"}, "500,000,000 values"),
    ({"replicates": 10_000_000}, "line 1: replicates: a study has at most 2,000,000 fits"),
    ({"flags": {"replicates": 10_000_000}}, "at most 2,000,000 fits"),
    (
        {"data": "{generator: study1, n: 5000}", "methods": "{psbp-lgp: {settings: {n_draws: 250000}}}"},
        "line 4: methods.psbp-lgp: one fit would need about",
    ),
    ({"methods": "[capmg]"}, "Did you mean 'capgm'?"),
    ({"methods": "[dp, dp]"}, "'dp' is listed twice"),
    ({"methods": "{}"}, "at least 1 item"),
    ({"methods": "{'a,b': {method: dp}}"}, "contains a comma"),
    ({"methods": "{a: {method: dp}, b: {method: dp}}"}, "a (effect 2) and b (effect 2) are the same fits"),
    ({"methods": "{capgm: {settings: {n_brun: 5}}}"}, "Did you mean 'n_burn'?"),
    (
        {"methods": "{capgm: {settings: {n_draws: -5}}}"},
        "line 4: methods.capgm.settings.n_draws: n_draws must",
    ),
    ({"defaults": "{thin: 0}"}, "line 5: defaults.thin: thin must"),
    ({"methods": "{capgm: {settings: {sampler: colapsed}}}"}, "collapsed"),
    ({"methods": "{capgm: {settings: {family_prior: {noise_rat: 1}}}}"}, "noise_rate"),
    ({"methods": "{capgm: {settings: {random_state: 1}}}"}, "the study sets this itself"),
    ({"methods": "{capgm: {settings: {family: negative-binomial}}}"}, "needs counts"),
    ({"methods": "{capgm: {sweep: {max_depth: [2, 99]}}}"}, "max_depth"),
    ({"methods": "{capgm: {groups: [X1]}}"}, "only `cam` takes groups"),
    ({"methods": "{capgm: {predictors: [X1, X44]}}"}, "Did you mean 'X4'?"),
    ({"methods": "{capgm: {by_effect: {3: {thin: 1}}}}"}, "3 is not a value of effect"),
    ({"methods": "{capgm: {only: {efect: 2}}}"}, "Did you mean 'effect'?"),
    ({"methods": "{capgm: {only: {effect: 3}}}"}, "3 is not a value of effect"),
    ({"methods": "[psbp-lgp]", "data": "{generator: study1, n: 100000}"}, "100,000"),
    ({"methods": "[sklearn.linear_model.Rigde]"}, "Did you mean 'Ridge'?"),
    ({"methods": "[sklern.linear_model.Ridge]"}, "cannot be imported"),
    ({"methods": "[os.getcwd]"}, "with fit and predict"),
    ({"methods": "[sklearn.svm.SVC]"}, "is a classifier"),
    ({"methods": "{sklearn.linear_model.Ridge: {settings: {alfa: 1}}}"}, "Did you mean 'alpha'?"),
    ({"methods": "{sklearn.linear_model.Ridge: {settings: {alpha: -1}}}"}, "'alpha' parameter of Ridge"),
    ({"defaults": "{n_draw: 5}"}, "Did you mean 'n_draws'?"),
    ({"reference": "rigde"}, "Did you mean 'ridge'?"),
    ({"metrics": "{rmspe_test: mine.py:f}"}, "already use this name"),
    ({"time_limit": 0}, "time_limit: should be greater than 0"),
    ({"methods": "{dp: {memory: 12}}"}, "memory: should be an amount with its unit"),
    ({"target": TARGET % ("rmse_test", 9)}, "Did you mean 'rmspe_test'?"),
    ({"target": TARGET % ("rmspe_test", 1)}, "below the study's 2 replicates"),
    ({"flags": {"methods": ["ridg"]}}, "Did you mean 'ridge'?"),
    ({"flags": {"replicates": 0}}, "--replicates: should be greater"),
    ({"flags": {"seed": -1}}, "--seed: should be greater"),
    ({"flags": {"data": "x.csv"}}, "this study has 0"),
    ({"text": study_text() + "replicates: 3\n"}, "line 5: 'replicates' is given twice, first on line 1"),
    ({"methods": "\n  dp:\n  dp:"}, "line 6: 'dp' is given twice"),
    ({"text": ""}, "this is required"),
    ({"text": "- a\n"}, "should be a mapping"),
    ({"text": "data:\n\tn: 1\n"}, "not tabs"),
    ({"text": "data: &a [*a]\n"}, "alias"),
    ({"text": "data: !!python/name:os.getcwd\n"}, "has no meaning"),
]


@pytest.mark.parametrize(("keys", "message"), REFUSALS, ids=[message[:40] for _, message in REFUSALS])
def test_a_mistake_is_refused_by_name(tmp_path, keys, message):
    with pytest.raises(CapgmError) as refusal:
        load(tmp_path, **keys)
    assert message in str(refusal.value)


def test_a_sweep_too_large_to_plan_is_refused_at_once(tmp_path):
    sweep = json.dumps(dict.fromkeys(["n", "n_test", "n_predictors"], list(range(3, 1000))))
    with pytest.raises(CapgmError, match="at most 20,000"):
        load(tmp_path, data=f"{{generator: study1, sweep: {sweep}}}")


def test_a_missing_study_suggests_a_bundled_one():
    with pytest.raises(CapgmError, match="Did you mean 'quick'"):
        load_study("quikc")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_is_the_same_study(tmp_path, encoding):
    (tmp_path / "w.yaml").write_bytes(study_text().replace("\n", "\r\n").encode(encoding))
    assert keys_by_label(load_study(tmp_path / "w.yaml")) == keys_by_label(load(tmp_path))


def test_yaml_is_read_as_people_mean_it(tmp_path):
    study = load(tmp_path, methods="{no: {method: sklearn.linear_model.Ridge, settings: {alpha: 1e-3}}}")
    assert study.labels == ["no"]
    assert study.cells[0].method.settings == {"alpha": 0.001}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *[("010", 10), ("-08", -8), ("1_000", 1000), ("0x1F", 31), ("1e3", 1000.0), ("01.50", 1.5)],
        *[("1:30", "1:30"), ("1_", "1_"), ("2021-01-02", "2021-01-02"), ("'010'", "010"), ("!!str 5", "5")],
        *[("off", False), ("TRUE", True), ("~", None), ("-.inf", -float("inf")), ("=", "=")],
        *[("[NO, SE]", ["NO", "SE"]), ("[no, yes]", [False, True]), ("{a: 1e-2}", {"a": 0.01})],
    ],
)
def test_a_value_is_read_as_it_looks(text, value):
    assert repr(read_value(text, "--set")) == repr(value)


def test_counts_and_times_may_be_written_in_any_usual_way(tmp_path):
    data = "{generator: study1, n: 1e2, sweep: {n_test: [0100, 1e3]}, shared_test: no}"
    study = load(tmp_path, replicates="010", seed="0_17", time_limit="1:30:00", data=data, name=2024)
    assert (study.replicates, study.seed, study.cells[0].time_limit, study.name) == (10, 17, 5400, "2024")
    assert repr([(cell.data.n_train, cell.scenario["n_test"]) for cell in study.cells]) == (
        "[(100, 100), (100, 1000)]"
    )
    assert study.cells[0].data.shared_test is False


def test_a_setting_that_could_be_a_word_or_a_switch_gets_a_notice(tmp_path):
    with pytest.warns(CapgmWarning, match="line 4: no is read as false"):
        study = load(tmp_path, methods="{sklearn.linear_model.Ridge: {settings: {fit_intercept: no}}}")
    assert study.cells[0].method.settings == {"fit_intercept": False}


def test_columns_and_levels_keep_their_spelling(tmp_path):
    table = clinic_table().rename(columns={"stay": "on", "age": "007", "noise": "1.10"})
    table.assign(site=["yes", "no"] * 40).to_csv(tmp_path / "t.csv", index=False)
    data = "{table: t.csv, response: on, n_train: 50, exclude: 1.10, read: {ordered: {site: [yes, no]}}}"
    (read,) = load(tmp_path, effects=None, data=data, methods="{dp: {predictors: 007}}").tables.values()
    assert list(read.X) == ["007", "site"] and list(read.X["site"].cat.categories) == ["yes", "no"]


def test_settings_come_from_the_narrowest_place_that_gives_them(tmp_path):
    study = load(
        tmp_path,
        effects="[1, 2]",
        defaults="{n_burn: 1, n_draws: 10, max_depth: 3, family_prior: {noise_rate: 5, noise_shape: 4}}",
        methods="{dp: {settings: {n_burn: 2}, by_effect: {2: {n_burn: 3}}, "
        "sweep: {family_prior.noise_rate: [7]}}}",
    )
    first, second = (cell.method.build() for cell in study.cells)
    assert (first.n_burn, second.n_burn, second.n_draws) == (2, 3, 10)
    assert second.family_prior == {"noise_rate": 7, "noise_shape": 4}
    assert study.labels == ["dp[family_prior.noise_rate=7]"]


def test_sweeps_cross_and_only_narrows_them(tmp_path):
    study = load(
        tmp_path,
        effects="[0.5, 2]",
        data="[{generator: study1, sweep: {n: [50, 80]}}, {generator: counts, n: 70, effects: 1}]",
        methods="{capgm: {sweep: {alpha_prior: [[1, 1], [2, 3]]}}, nb-regression: {only: {data: counts}}}",
    )
    assert study.factors == ["data", "n", "effect"]
    assert study.labels == ["capgm[alpha_prior=[1 1]]", "capgm[alpha_prior=[2 3]]", "nb-regression"]
    assert len(study.cells) == 2 * 5 + 1
    assert study.cells[-1].factors == {"data": "counts", "n": 70, "effect": 1, "method": "nb-regression"}
    assert study.cells[-2].method.build().family == "negative-binomial"
    assert study.cells[-2].factors["method.alpha_prior"] == "[2, 3]"


def test_flags_narrow_a_study_and_its_reference_and_target(tmp_path):
    keys = {
        "methods": "{dp: {sweep: {thin: [1, 2]}, time_limit: 5}, cam: {replicates: 3}}",
        "reference": "cam",
        "time_limit": 60,
        "target": "{metric: ari_oc, standard_error: 0.1, max_replicates: 9, methods: dp}",
    }
    whole = load(tmp_path, **keys, flags={"replicates": 20, "effects": [7]})
    assert count_fits(whole) == 20 + 20 + 3
    assert {(fit.factors["effect"], fit.time_limit) for fit in plan_fits(whole)} == {(7, 5), (7, 60)}
    assert (whole.target.max_replicates, whole.target.methods) == (20, ["dp[thin=1]", "dp[thin=2]"])
    assert load(tmp_path, **keys, flags={"methods": ["dp"]}).reference is None
    assert load(tmp_path, **keys, flags={"methods": ["cam"]}).target is None


def test_a_table_is_found_beside_the_study_and_read_with_its_options(tmp_path):
    clinic_table().to_csv(tmp_path / "t.csv", index=False)
    data = (
        "{table: t.csv, response: %s, n_train: 50, exclude: noise, read: {%s: {site: [west, north, south]}}}"
    )
    (table,) = load(tmp_path, effects=None, data=data % ("Stay", "ordered")).tables.values()
    assert list(table.X) == ["age", "site"]
    assert list(table.X["site"].cat.categories) == ["west", "north", "south"]
    for mistake, message in ((("stai", "ordered"), "'stay'"), (("stay", "order"), "'ordered'")):
        with pytest.raises(CapgmError, match=f"Did you mean {message}"):
            load(tmp_path, effects=None, data=data % mistake)


def test_missing_value_codes_may_be_written_as_numbers(tmp_path):
    table = clinic_table()
    table.loc[:2, "age"] = -9
    table.to_csv(tmp_path / "t.csv", index=False)
    data = "{table: t.csv, response: stay, n_train: 50, drop_missing: true, read: {missing: -9}}"
    with pytest.warns(CapgmWarning):
        study = load(tmp_path, effects=None, data=data)
    assert study.cells[0].data.n_test == 80 - 3 - 50


def test_a_snapshot_from_a_newer_capgm_is_refused(tmp_path):
    with pytest.raises(CapgmError, match="Upgrade capgm"):
        restore_study({**load(tmp_path).snapshot(), "version": 2})


@pytest.mark.parametrize("name", sorted({*bundled_studies()} - {"hrs"}))
def test_each_bundled_study_loads(name):
    study = load_study(name)
    assert study.name == name and study.description
    assert study.reference in study.labels or len(study.labels) == 1
