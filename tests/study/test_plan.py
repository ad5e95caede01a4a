import itertools
import pickle

import numpy as np
import pytest

from capgm.study.fitting.running import draw_samples
from capgm.study.plan import count_fits, identity, plan_fits
from capgm.study.spec import load_study
from tests.support.study_files import clinic_table, keys_by_label, load

TWO_METHODS = "{capgm: {settings: {n_burn: 10}}, dp: }"


def all_keys(study):
    return {fit.key for fit in plan_fits(study)}


def test_rewriting_the_file_changes_no_key_or_seed(tmp_path):
    plain = load(
        tmp_path, effects="[1, 2]", methods="{capgm: {predictors: [X1, X2]}, dp: {settings: {thin: 9}}}"
    )
    rewritten = load(
        tmp_path,
        """
        # The same fits, said differently.
        name: other
        description: Not part of any result.
        time_limit: 10
        methods:
          renamed: {method: dp, settings: {thin: 9, sampler: collapsed, beta_prior: [1.5, 2.0]}}
          capgm: {predictors: [X2, X1], replicates: 50}
        data:
          settings: {thresholds: [0, 0, 0], n_predictors: 4}
          sweep: {n: [60]}
          n_test: 40
          generator: study1
        effects: [2.0, 1.0]
        replicates: 2
        """,
    )
    assert {fit.key: fit.seeds for fit in plan_fits(plain)} == {
        fit.key: fit.seeds for fit in plan_fits(rewritten)
    }


@pytest.mark.parametrize(
    "growth",
    [
        {"replicates": 4},
        {"effects": "[1, 2]"},
        {"methods": "{cam: , psbp-reg: , dp: , capgm: {settings: {n_burn: 10}}}"},
        {"methods": "{dp: {sweep: {n_atoms: [5, 30]}}, capgm: {sweep: {n_burn: [10, 20]}}}"},
        {"data": "{generator: study1, n: 60, n_test: 40, sweep: {n_predictors: [4, 9]}}"},
    ],
    ids=str,
)
def test_a_grown_study_keeps_every_fit_it_had(tmp_path, growth):
    before = all_keys(load(tmp_path, methods=TWO_METHODS))
    after = all_keys(load(tmp_path, **{"methods": TWO_METHODS, **growth}))
    assert before < after and len(after) == 2 * len(before)


@pytest.mark.parametrize(
    ("change", "touched"),
    [
        ({"methods": "{capgm: {settings: {n_burn: 11}}, dp: }"}, {"capgm"}),
        ({"methods": "{capgm: {settings: {n_burn: 10}, exclude: X4}, dp: }"}, {"capgm"}),
        ({"defaults": "{max_depth: 3}"}, {"capgm"}),
        ({"defaults": "{n_burn: 3}"}, {"dp"}),
        ({"defaults": "{n_chains: 3}"}, {"capgm", "dp"}),
        ({"seed": 1}, {"capgm", "dp"}),
        ({"data": "{generator: study1, n: 60, n_test: 41, settings: {n_predictors: 4}}"}, {"capgm", "dp"}),
        ({"data": "{generator: study2, n: 60, n_test: 40, settings: {n_predictors: 4}}"}, {"capgm", "dp"}),
    ],
)
def test_a_change_gives_new_keys_to_just_the_fits_that_it_touches(tmp_path, change, touched):
    before = keys_by_label(load(tmp_path, methods=TWO_METHODS))
    after = keys_by_label(load(tmp_path, **{"methods": TWO_METHODS, **change}))
    assert {label for label in before if before[label].isdisjoint(after[label])} == touched
    assert all(before[label] == after[label] for label in before.keys() - touched)


def test_whole_numbers_and_floats_differ_where_scikit_learn_says_so(tmp_path):
    methods = "{tree: {method: sklearn.tree.DecisionTreeRegressor, sweep: {max_features: [1, 1.0]}}}"
    assert len(all_keys(load(tmp_path, methods=methods, replicates=1))) == 2


def test_a_table_enters_keys_by_the_values_in_use(tmp_path):
    def keys(table, file):
        table.to_csv(tmp_path / file, index=False, sep="\t" if file.endswith("tsv") else ",")
        data = f"{{table: {file}, response: stay, n_train: 50}}"
        return keys_by_label(
            load(tmp_path, effects=None, data=data, methods="{capgm: , cam: {groups: site}}")
        )

    table = clinic_table()
    before = keys(table, "a.csv")
    assert keys(table, "b.tsv") == before
    table.loc[3, "age"] += 1
    after = keys(table, "a.csv")
    assert after["cam"] == before["cam"] and after["capgm"].isdisjoint(before["capgm"])
    table.loc[3, "stay"] += 1
    assert keys(table, "a.csv")["cam"].isdisjoint(before["cam"])


def test_a_new_results_version_changes_keys_and_no_seed(tmp_path, monkeypatch):
    before = next(plan_fits(load(tmp_path)))
    monkeypatch.setattr(identity, "RESULTS_VERSION", identity.RESULTS_VERSION + 1)
    after = next(plan_fits(load(tmp_path)))
    assert before.key != after.key and before.seeds == after.seeds


def test_methods_share_their_data_and_replicates_their_test_set(tmp_path):
    study = load(tmp_path, effects="[1, 2]", methods=TWO_METHODS)
    samples = {tuple(fit.factors.values()): draw_samples(fit) for fit in plan_fits(study)}

    def same(part, first, second):
        return samples[first][part].X.equals(samples[second][part].X)

    assert same(0, (1, 1, "capgm"), (1, 1, "dp")) and same(1, (1, 1, "capgm"), (1, 2, "dp"))
    assert not same(0, (1, 1, "dp"), (1, 2, "dp")) and not same(1, (1, 1, "dp"), (2, 1, "dp"))
    train, test = samples[1, 1, "dp"]
    assert not np.isin(test.X, train.X).any()


def test_each_replicate_can_have_its_own_test_set(tmp_path):
    first, second = plan_fits(load(tmp_path, data="{generator: study1, shared_test: false}"))
    assert first.seeds["test_seed"] != second.seeds["test_seed"]


def test_a_split_holds_out_every_other_row_and_differs_by_replicate():
    study = load_study("randhie", replicates=2, methods=["dp", "cam-insurance"])
    training_rows = {}
    for fit in plan_fits(study):
        table = study.tables[fit.table]
        train, test = draw_samples(fit, table)
        assert sorted([*train.X.index, *test.X.index]) == list(table.y.index)
        assert np.array_equal(train.y, table.y[train.X.index]) and len(train.y) == fit.factors["n_train"]
        training_rows.setdefault(tuple(train.X.index), []).append(fit.label)
    assert [sorted(labels) for labels in training_rows.values()] == [["cam-insurance", "dp"]] * 6


def test_fits_are_distinct_small_and_costliest_first():
    planned = list(plan_fits(load_study("sim1", replicates=5)))
    assert (
        len({fit.key for fit in planned})
        == len({fit.seeds["method_seed"] for fit in planned})
        == len(planned)
    )
    assert [fit.cost for fit in planned] == sorted((fit.cost for fit in planned), reverse=True)
    assert [planned[place].factors["method"] for place in (0, -1)] == ["capgm", "dp-published"]
    assert len(pickle.dumps(planned[0])) < 2000


def test_planning_is_lazy_and_batches_add_up(tmp_path):
    study = load(tmp_path, replicates=1_000_000, methods="{dp: , cam: {replicates: 12}}")
    assert count_fits(study) == 1_000_012
    assert [fit.replicate for fit in itertools.islice(plan_fits(study), 3)] == [1, 2, 3]
    batches = [*plan_fits(study, 10), *plan_fits(study, range(11, 21))]
    assert sorted(fit.key for fit in batches) == sorted(fit.key for fit in plan_fits(study, 20))
    assert count_fits(study, range(11, 21)) == 12


def test_keys_and_seeds_are_those_that_stored_results_have(tmp_path, monkeypatch):
    """If these move, on any version of Python, every user's finished study is computed again."""
    monkeypatch.setattr(identity, "RESULTS_VERSION", 1)
    source = """
        def labelled(rng, n, effect):
            sizes = {"rows": n}
            print(f"{sizes['rows']!r:>{n}} rows")
    """
    studies = (
        load(tmp_path),
        load(tmp_path, source=source, data="{generator: mine.py:labelled}"),
        load(tmp_path, effects=None, data="{table: randhie, n_train: 100}"),
    )
    first_fits = [next(plan_fits(study)) for study in studies]
    assert [(fit.key, fit.seeds["method_seed"]) for fit in first_fits] == [
        ("c988bf64c6d2a979", 2641340603543300985),
        ("cc6d88679e8165b7", 511264334891342479),
        ("d912cea806a38eed", 3772084821373690413),
    ]
