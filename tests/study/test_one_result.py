"""One key means one result: whatever can be seeded is, and an edit to what a fit loaded is followed."""

import json
import shutil
import sys

import pytest
import sklearn

import capgm
from capgm.cli.main import main
from capgm.errors import CapgmError
from capgm.study.fitting import run_fit
from capgm.study.plan import plan_fits
from capgm.study.record.store import Store
from capgm.study.spec import load_study
from tests.support import running
from tests.support.running import MEAN, record_here, reproducible_results
from tests.support.study_files import first_records, load

CONSTANT = """
import functools, importlib, random, runpy, subprocess
from pathlib import Path
import numpy as np, pandas as pd
HERE = Path(__file__).parent
{top}
class Constant:
    def __init__(self, random_state=None):
        self.random_state = random_state
    def fit(self, X, y):
        self.level = {level}
    def predict(self, X):
        return np.full(len(X), self.level)
"""


def constant(level, top=""):
    return CONSTANT.format(level=level, top=top)


@pytest.fixture
def project(tmp_path, monkeypatch):
    """With a package of the user's on the path, whose constant comes from a second module."""
    (tmp_path / "src" / "mylab").mkdir(parents=True)
    (tmp_path / "src" / "mylab" / "__init__.py").write_text("")
    (tmp_path / "src" / "mylab" / "numbers.py").write_text("SHIFT = 100")
    (tmp_path / "src" / "mylab" / "models.py").write_text(constant("SHIFT", "from .numbers import SHIFT"))
    (tmp_path / "shift.txt").write_text("100")
    monkeypatch.syspath_prepend(tmp_path / "src")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield tmp_path
    start_anew()


def start_anew():
    """As a new worker does."""
    for name in [name for name in sys.modules if name.startswith(("mylab", "capgm_plugin_"))]:
        del sys.modules[name]


def set_shift(project, value):
    (project / "src" / "mylab" / "numbers.py").write_text(f"SHIFT = {value}")
    (project / "shift.txt").write_text(str(value))
    start_anew()


def write_study(project, source, **keys):
    """Beside a method and a generator that load nothing."""
    (project / "own.py").write_text(source)
    return running.write_study(project, **keys)


def computed(project, **flags):
    return sorted(fit.label for fit in record_here(project / "study.yaml", project / "out", **flags).work)


@pytest.mark.parametrize(
    ("level", "top"),
    [
        ("np.random.default_rng(self.random_state).random()", ""),
        ("np.random.RandomState().rand() + np.random.Generator(np.random.Philox()).random()", ""),
        ("random.Random(self.random_state).random()", ""),
        ("draw()", "import numba\ndraw = numba.njit(lambda: np.random.rand())"),
    ],
)
def test_a_generator_that_is_made_without_a_seed_follows_the_fits(tmp_path, level, top):
    source = constant(level, top) + "def level(model, train, test): return model.level"
    study = load(tmp_path, source=source, methods="[mine.py:Constant]", metrics="{level: mine.py:level}")
    first, second = plan_fits(study)
    levels = [run_fit(fit)["metrics"]["level"] for fit in (first, second, first)]
    assert levels[0] == levels[2] != levels[1]


@pytest.mark.parametrize(
    ("method", "level", "top"),
    [
        ("mylab.models.Constant", "0", ""),
        ("own.py:Constant", "SHIFT", "from mylab.models import SHIFT"),
        ("own.py:Constant", "importlib.import_module('mylab.' + 'models').SHIFT", ""),
        ("own.py:Constant", "runpy.run_path(str(HERE / 'src/mylab/numbers.py'))['SHIFT']", ""),
        ("own.py:Constant", "read()", "@functools.cache\ndef read(): return np.loadtxt(HERE / 'shift.txt')"),
        ("own.py:Constant", "float(subprocess.check_output(['cat', 'shift.txt'], cwd=HERE))", ""),
    ],
)
def test_an_edit_to_a_loaded_file_replaces_the_fits_that_used_it(project, method, level, top):
    write_study(project, constant(level, top), effects=[1], methods={"own": {"method": method}, "mean": MEAN})
    assert computed(project) == ["mean", "mean", "own", "own"]
    (project / "src" / "mylab" / "numbers.py").write_text("# A comment.\nSHIFT = (100)")
    assert computed(project) == []
    set_shift(project, 0)
    assert computed(project, replicates=1) == ["own"]
    results = reproducible_results(project / "out")
    assert results["rmspe_test"].max() < 3 and len(results) == 3  # the second is no longer averaged in
    assert computed(project) == ["own"]


def test_an_edit_to_what_a_metric_loaded_is_followed_in_a_copy_of_the_project(project, tmp_path_factory):
    metric = constant(0, "def shift(model, train, test): return float((HERE / 'shift.txt').read_text())")
    write_study(project, metric, effects=[1], methods={"mean": MEAN}, metrics={"shift": "own.py:shift"})
    computed(project)
    copy = shutil.copytree(project, tmp_path_factory.mktemp("copy") / "project")
    assert computed(copy) == []
    (copy / "shift.txt").write_text("7")
    work = record_here(copy / "study.yaml", copy / "out").work
    assert [fit.order.is_repeat for fit in work] == [True, True]
    assert reproducible_results(copy / "out")["shift"].tolist() == [7, 7]


@pytest.mark.parametrize(
    "writing",
    [
        "(log := HERE / 'shift.txt').write_text(log.read_text() + '1')",
        "subprocess.run(['sh', '-c', 'sleep 0.05; echo 1 >> $0', HERE / 'shift.txt'])",
    ],
)
def test_what_a_method_writes_for_itself_is_no_edit(project, writing):
    source = constant("count()", f"def count():\n    {writing}\n    return 0")
    write_study(project, source, effects=[1], methods=["own.py:Constant"])
    assert [len(computed(project)), len(computed(project))] == [2, 0]


def test_a_record_names_the_versions_of_the_packages_that_its_code_imports(project):
    write_study(project, constant("len(yaml.__name__)", "import yaml"), methods=["own.py:Constant"])
    record = next(record_here(project / "study.yaml", project / "out").records())
    assert record["environment"]["PyYAML"] == sys.modules["yaml"].__version__


def test_a_replay_that_differs_says_why_and_fails(project, capsys):
    level = "float((HERE / 'shift.txt').read_text())"
    write_study(project, constant(level), effects=[1], methods=["own.py:Constant"])
    key = record_here(project / "study.yaml", project / "out").planned_keys()[0]
    assert main(["replay", str(project / "out"), key]) == 0
    assert "differs" not in capsys.readouterr().err
    set_shift(project, 0)
    assert main(["replay", str(project / "out"), key]) == 1
    said = capsys.readouterr().err
    assert "differs from the record in rmspe_train" in said and "shift.txt has changed" in said


def test_refit_and_an_edit_replace_fits_on_real_workers(project, monkeypatch, capsys):
    """A variable of the environment is an input that nothing follows."""
    level = "float(os.environ['LEVEL']) + SHIFT"
    plugins = constant(level, "import os\nfrom mylab.numbers import SHIFT")
    methods = {"own": {"method": "own.py:Constant", "sweep": {"random_state": [1, 2]}}, "mean": MEAN}
    study = write_study(project, plugins, effects=[1], methods=methods)
    monkeypatch.setenv("PYTHONPATH", str(project / "src"))
    monkeypatch.setenv("LEVEL", "50")
    computed(project)
    before = reproducible_results(project / "out")
    run = ["run", str(study), "--out", str(project / "out"), "--workers", "1", "--no-tracking"]

    assert main([*run, "--refit", "owm"]) == 2
    assert "'owm' is not a method" in capsys.readouterr().err
    assert main([*run, "--refit", "own", "--refit", "mean", "--dry-run"]) == 0
    assert "6 fits to run" in capsys.readouterr().out

    monkeypatch.setenv("LEVEL", "-100")
    assert main([*run, "--refit", "own"]) == 0
    said = capsys.readouterr().err
    assert "4 of 6 fits to run" in said and "2 fits of own[random_state=1] ran again" in said
    after = reproducible_results(project / "out")
    assert after["fit"].equals(before["fit"]) and after["rmspe_test"].max() < 3

    set_shift(project, 5)
    assert main([*run, "--dry-run"]) == 0
    assert "numbers.py has changed, so the results of own[random_state=1], own[" in capsys.readouterr().err
    assert len(Store(project / "out").journal.entries) == 6
    assert [path.read_text() for path in (project / "out" / "sources").iterdir()].count("SHIFT = 100") == 1


PIPELINE = """
import sklearn
from sklearn.compose import make_column_transformer
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
sklearn.set_config(transform_output="pandas")
def by_name():
    return make_pipeline(StandardScaler(), make_column_transformer(("passthrough", ["X1"])), Ridge())
"""


def test_scikit_learns_options_hold_for_the_plug_in_that_set_them_alone(tmp_path):
    (tmp_path / "other.py").write_text(
        constant("{'default': 0}[get_config()['transform_output']]", "from sklearn import get_config")
    )
    from_file = load(tmp_path, source=PIPELINE, methods="[mine.py:by_name, other.py:Constant]")
    assert sklearn.get_config()["transform_output"] == "default"
    errors = {label: record["metrics"]["rmspe_test"] for label, record in first_records(from_file).items()}

    spec = {"replicates": 2, "effects": [2], "methods": {"p": from_file.cells[0].method.build()}}
    spec["data"] = {"generator": "study1", "n": 60, "n_test": 40, "settings": {"n_predictors": 4}}
    with sklearn.config_context(transform_output="pandas"):
        from_script = load_study(spec)
    assert first_records(from_script)["p"]["metrics"]["rmspe_test"] == errors["mine.py:by_name"]


NAMED = """
import numpy as np, pandas as pd
from capgm import Sample
def line(rng, n, effect):
    X = pd.DataFrame(rng.normal(size=(n, 2)), columns=["age", "dose"])
    return Sample(X, rng.normal(X["dose"], 0.1), mean=X["dose"], relevant=["dose"])
class Named:
    def fit(self, X, y):
        self.inclusion_probabilities_ = {}
    def predict(self, X):
        return X["dose"].sort_values()
    def predict_interval(self, X):
        return pd.DataFrame({{"upper": X["dose"] + 1, "mean": 0, "lower": X["dose"] - 1}})[::-1]
"""


def named_record(folder, inclusion):
    study = load(
        folder, source=NAMED.format(inclusion), data="{generator: mine.py:line}", methods="[mine.py:Named]"
    )
    return first_records(study)["mine.py:Named"]


@pytest.mark.parametrize(
    "inclusion", ["pd.Series({'dose': 1, 'const': 1, 'age': 0})", "{'dose': 1, 'age': 0}"]
)
def test_answers_with_names_are_matched_by_name(tmp_path, inclusion):
    metrics = named_record(tmp_path, inclusion)["metrics"]
    assert [metrics[name] for name in ("tpr", "fdr", "coverage_mean")] == [1, 0, 1]
    assert metrics["rmspe_test"] < 0.2


def test_other_names_are_never_taken_by_position(tmp_path):
    try:
        said = json.dumps(named_record(tmp_path, "pd.Series({'x0': 0, 'x1': 1})")["blanks"]["tpr"])
    except CapgmError as error:
        said = str(error)
    assert "have the names ['x0', 'x1']" in said


def test_a_one_sided_or_unbounded_interval_is_scored_and_reported(tmp_path):
    plugins = """
def truth(rng, n, effect):
    from capgm import Sample
    return Sample(*line(rng, n, effect), estimands={"above": 0.0, "any": 0.0})
def above(model, train, test): return {"estimate": model.mean_, "lower": -9, "upper": np.inf}
def anything(model, train, test): return {"estimate": model.mean_, "lower": -np.inf, "upper": np.inf}
"""
    estimands = {"above": "mine.py:above", "any": "mine.py:anything"}
    path = running.write_study(
        tmp_path,
        plugins,
        data={"generator": "mine.py:truth"},
        effects=[1],
        methods={"mean": MEAN},
        estimands=estimands,
    )
    record_here(path, tmp_path / "out")
    study = capgm.open_study(tmp_path / "out")
    assert [set(study.summary(f"{name}_coverage")["mean"]) for name in estimands] == [{1}, {1}]
    assert main(["report", str(tmp_path / "out")]) == 0
