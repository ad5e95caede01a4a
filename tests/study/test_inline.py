"""Functions, classes and objects of a script, written out as plug-ins."""

import contextlib
import importlib
import itertools
import json
import os
import re
import subprocess
import sys
from pathlib import Path
from textwrap import dedent

import pytest
import yaml
from sklearn.utils import all_estimators

from capgm.errors import CapgmError
from capgm.study.plugins import PluginFolder
from capgm.study.plugins.inline import write_file
from capgm.study.spec import load_study, restore_study
from capgm.study.spec.inline import capture_spec
from tests.support.study_files import first_records, keys_by_label, load

IMPORTS = """
from __future__ import annotations
import abc, collections, contextlib, dataclasses, enum, functools, re, threading, typing
from pathlib import Path
import numpy as np
import pandas as pd
import scipy.stats
from scipy.special import expit
from scipy.stats import norm
from sklearn.base import BaseEstimator, RegressorMixin, TransformerMixin
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
"""
HELPERS = "SCALE = 10\ndef scaled(x): return SCALE * x\ndef unused(): return 0\n"
NUMBERS = itertools.count()

# Each defines `f`, whose result must come out the same from the written file.
PROGRAMS = {
    "helpers and recursion": """
        K = 3
        def even(n): return n == 0 or odd(n - 1)
        def odd(n: Missing) -> Missing: return n != 0 and even(n - 1)
        def f(): return [even(k) for k in range(K)], f"{K:>{K}}", expit(0), scipy.stats.t.cdf(0, 2)
    """,
    "constants as they are now": """
        K, OPTIONS = 1, {"a": [1.5, None], 2: (float("inf"),), "s": {"x", "y"}, "c": 1j}
        def f(k=K, *, later=np.float32(2)): return K, k, later, OPTIONS["a"], OPTIONS[2], sorted(OPTIONS["s"])
        K = 2
        OPTIONS["a"].append(b"x")
    """,
    "closures that share names": """
        def times(k): return lambda x: k * x
        k, max = 5, 7
        double, triple = times(2), times(3)
        def f(): return double(k), triple(k), max
    """,
    "lambdas on one line": """
        a, f, c = (lambda: 1), (lambda: (lambda: 2)() + len([g() for g in G])), (lambda: 3)
        G = [lambda k=k: k for k in range(3)]
    """,
    "decorators and partials": """
        def plus(k):
            def decorate(function):
                @functools.wraps(function)
                def wrapper(*arguments): return function(*arguments) + k
                return wrapper
            return decorate
        @plus(1)
        @functools.lru_cache(maxsize=4)
        def square(x): return x * x
        @contextlib.contextmanager
        def five(): yield 5
        def g(x, power):
            with five() as k:
                return square(x) ** power + k, square.__name__, np.vectorize(square)([1, 2])
        f = functools.partial(g, 2, power=3)
    """,
    "arrays and frames": """
        BIG, SMALL = np.random.default_rng(0).normal(size=(300, 2)).T, np.array([[1, 2]], np.int8)
        WORDS, DAYS = np.array([["a", None]], object), np.array(["2020-01-01"], "M8[D]")
        FRAME = pd.DataFrame({
            "a b": [1.5, np.nan], 3: ["x", None], "i": pd.array([1, None]), "o": pd.Series([1, "a"]).values,
            "c": pd.Categorical(["hi", "lo"], ["lo", "hi"], True), "t": pd.to_datetime(["2020", "2021"]),
            "z": pd.to_datetime(["2020", "2021"], utc=True),
        }).set_axis(pd.Index(["r", "r"], name="row"))
        SERIES = pd.Series([1, 2], pd.MultiIndex.from_tuples([(1, "a"), (2, "b")]), name="s")
        def f(): return BIG.tolist(), SMALL, WORDS, DAYS, FRAME, FRAME.dtypes, FRAME["c"], SERIES
    """,
    "library objects": """
        from numpy.random import normal
        NOISE, PATTERN, PLACE = scipy.stats.t(3, scale=2), re.compile("a+"), Path("a/b")
        FITTED = make_pipeline(StandardScaler(), Ridge(2)).fit([[0], [1]], [0, 1])
        JOINT = scipy.stats.multivariate_normal([0, 0])
        @functools.singledispatch
        def kind(x): return JOINT.pdf([0, 1])
        kind.register(int, lambda x: "whole")
        COUNTS, density = collections.defaultdict(list, a=[1]), norm.pdf
        def f():
            plain = PATTERN, PLACE, COUNTS, kind(1), kind(1.5)
            return NOISE.var(), FITTED.predict([[2]]), density(1), normal(0, 0), plain
    """,
    "classes": """
        class Base(abc.ABC):
            shift = 1
            def __init__(self): self.__hidden = 4
            @abc.abstractmethod
            def value(self): return self.__hidden + self.shift
        class Child(Base):
            '''Documented.'''
            def value(self): return super().value() + Child.twice(self.shift) + self.name.count("i")
            @staticmethod
            def twice(x): return 2 * x
            @classmethod
            def make(cls): return cls()
            @property
            def name(self): return type(self).__name__
        class Halves(TransformerMixin, BaseEstimator):
            def fit(self, X, y=None, sample_weight=None): return self
            def transform(self, X): return X / 2
        Child.shift = 10
        ONE = Child()
        def f(): return Child.make().value(), ONE.value(), isinstance(ONE, Base), Halves().fit_transform(4)
    """,
    "records": """
        @dataclasses.dataclass(frozen=True)
        class Design:
            n: int
            sizes: tuple = dataclasses.field(default_factory=tuple)
            unit: typing.ClassVar[str] = "cm"
            scale: float = 2.0
            def total(self): return self.n * self.scale
        class Point(typing.NamedTuple):
            x: int
            y: int = 5
            def norm(self): return self.x + self.y
        class Colour(enum.Enum):
            RED = 1
            BLUE = 2
        D, P, C = Design(3), Point(1), Colour.BLUE
        def f(): return D, Design(4, scale=1).total(), D.unit, hash(D), P, P.norm(), C, C is Colour(2)
    """,
    "dataclasses with slots": """
        @dataclasses.dataclass(frozen=True, slots=True)
        class Design:
            slope: float = 1.0
            def twice(self): return 2 * self.slope
        @dataclasses.dataclass(frozen=True, slots=True)
        class Wider(Design):
            sizes: tuple = (1, 2)
        @dataclasses.dataclass(slots=True)
        class Loose:
            inner: Design
        D = Loose(Wider(3.0))
        def f(): return D, D.inner.twice(), Design()
    """,
    "names in strings": """
        CUTOFF, limit, x = 2, 3, np.random.default_rng()
        def f():
            X = pd.DataFrame({"x": [1, 2, 3]})
            return len(X.query("x < @CUTOFF")), X.eval("x * @limit").tolist(), "y ~ x"
    """,
    "the user's own module": """
        import own_helpers
        from own_helpers import scaled
        SCALE = 2
        def f():
            import own_helpers as again
            from own_helpers import SCALE as inner
            return own_helpers.scaled(SCALE), scaled(1), own_helpers.SCALE, inner, again.scaled(3)
    """,
    "numba": """
        import numba
        @numba.njit("float32(float32)")
        def third(x): return x / 3
        def f(): return third(1.0)
    """,
}
if sys.version_info >= (3, 12):
    PROGRAMS["type parameters"] = """
        class Box[T]:
            def __init__(self, item: T): self.item = item
            def get[U](self, other: U) -> T | U:
                item: T = self.item
                return item or other
        class Whole(Box[int]): pass
        def f[T](): return Box[int](1).get(2), Whole(0).get(2)
    """


@pytest.fixture
def script(tmp_path, monkeypatch):
    """Runs a text as a module of the user's, beside another."""
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "own_helpers.py").write_text(HELPERS)

    def run(text):
        name = f"script_{next(NUMBERS)}"
        (tmp_path / f"{name}.py").write_text(IMPORTS + dedent(text))
        importlib.invalidate_caches()
        return importlib.import_module(name)

    yield run
    sys.modules.pop("own_helpers", None)


def written(value):
    return PluginFolder(Path(), inline={"f.py": write_file(value, "f")}).find("f.py:f")


def planned(folder, spec):
    plain, sources = capture_spec({"replicates": 1, **spec})
    text = yaml.safe_dump(json.loads(json.dumps(plain)), sort_keys=False)
    snapshot = {"version": 1, "text": text, "path": str(folder / "s.yaml"), "overrides": {}}
    return restore_study(snapshot | {"sources": sources})


@pytest.mark.parametrize("name", PROGRAMS)
def test_the_written_file_does_what_the_live_function_does(script, name):
    live = script(PROGRAMS[name]).f
    plugin = written(live)
    assert repr(plugin.load()()) == repr(live())
    assert not re.search("pickle|import script_|import own_helpers|from own_helpers", plugin.sources["f.py"])
    # Neither using it, nor defining it again further down, is an edit.
    again = script("\n\n" + dedent(PROGRAMS[name])).f
    assert written(live).fingerprint == written(again).fingerprint == plugin.fingerprint


def test_another_process_writes_the_same_files_and_reads_its_command_and_timed_cells(script, tmp_path):
    modules = [script(text) for name, text in PROGRAMS.items() if name != "numba"]
    program = (
        "import importlib, sys; from capgm.study.plugins.inline import write_file\n"
        "def typed(): return 41\n"
        "assert '41' in write_file(typed, 'f')\n"
        "from IPython.core.interactiveshell import InteractiveShell; import contextlib\n"
        "with contextlib.redirect_stdout(sys.stderr):\n"
        "    shell = InteractiveShell.instance(); shell.run_cell('%%time\\nf = lambda: 43')\n"
        "assert '43' in write_file(shell.user_ns['f'], 'f')\n"
        "for name in sys.argv[1:]: print(write_file(importlib.import_module(name).f, 'f'))"
    )
    done = subprocess.run(
        [sys.executable, "-c", program, *(module.__name__ for module in modules)],
        cwd=tmp_path,
        env=os.environ | {"PYTHONHASHSEED": "1", "IPYTHONDIR": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.stdout == "".join(write_file(module.f, "f") + "\n" for module in modules), done.stderr


def test_a_path_is_written_alike_by_every_version_of_python(script):
    text = write_file(script("P = Path('/data') / 'a.csv'\ndef f(): return P").f, "f")
    assert "from pathlib import PosixPath as _PosixPath\nP = _PosixPath('/', 'data', 'a.csv')\n" in text


def test_a_function_in_a_test_has_its_source():
    def checked(x):
        assert x > 0
        return x

    assert written(checked).load()(3) == 3


def test_a_file_that_has_changed_is_never_taken_for_the_live_function(script):
    seen, unseen = script("def f(): return 1\ndef g(): return 2"), script("def f(): return 1")
    written(seen.f)
    for module in (seen, unseen):
        Path(module.__file__).write_text("def f(): return 100\ndef g(): return 200")
    assert written(seen.g).load()() == 2
    with pytest.raises(CapgmError, match="has changed since it was defined"):
        written(unseen.f)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "R = np.random.default_rng(0)\ndef g(): return R.normal()\ndef f(): return g()",
            "`f` uses `g`, which uses `R`, which is a random generator",
        ),
        ("def f(draw=np.random.RandomState(0).normal): return draw()", "`draw`, which is a random generator"),
        ("with open(__file__) as LOG: pass\ndef f(): return LOG.read()", "`LOG`, which is an open file"),
        ("SEEDS = iter(range(9))\ndef f(): return next(SEEDS)", "is an iterator"),
        ("LOCKS = [threading.Lock()]\ndef f(): return LOCKS", "`LOCKS`, which is a lock"),
        ("N = 0\ndef f():\n    global N\n    N += 1", "assigns to the outside variable `N`"),
        ("exec('def f(): return 1')", "has no source"),
        ("def f(): return globals()['K']", r"calls globals\(\)"),
        ("import own_helpers\ndef f(): return vars(own_helpers)", "your own module own_helpers"),
        ("LOOP = [[]]\nLOOP[0].append(LOOP)\ndef f(): return LOOP", "contains itself"),
    ],
)
def test_what_cannot_be_identified_is_refused(script, text, message):
    with pytest.raises(CapgmError, match=message):
        written(script(text).f)


STUDY = """
SLOPES, SHIFT = np.array([1.0, 2.0]), 0.25

def noise(rng, n):
    return rng.standard_normal(n)

def line(rng, n):
    X = rng.random((n, 2))
    return X, X @ SLOPES + noise(rng, n)

class Mean:
    '''Predicts one number.'''
    def __init__(self, extra=0):
        self.extra = extra
    def fit(self, X, y):
        self.level = np.mean(y) + SHIFT + self.extra
    def predict(self, X):
        return np.full(len(X), self.level)

def bias(model, train, test):
    return np.mean(model.predict(train.X) - train.y) if isinstance(model, Mean) else None

SPEC = {
    "data": {"generator": line, "n": 30, "n_test": 30},
    "methods": {
        "class": Mean,
        "object": Mean(extra=1),
        "partial": functools.partial(Mean, extra=2),
        "lambda": {"method": lambda k: Mean(k), "settings": {"k": 3}},
        "pipeline": {
            "method": make_pipeline(FunctionTransformer(lambda X: X * 2), Ridge()),
            "settings": {"ridge__alpha": 1e9},
        },
        "ridge": Ridge(alpha=np.float64(2).item()),
    },
    "metrics": [bias],
}
"""
USERS_OF_MEAN = {"class", "object", "partial", "lambda"}


def test_a_study_runs_with_every_form_of_method(script, tmp_path):
    records = first_records(planned(tmp_path, script(STUDY).SPEC))
    biases = {label: record["metrics"].get("bias") for label, record in records.items()}
    expected = {
        "class": 0.25,
        "object": 1.25,
        "partial": 2.25,
        "lambda": 3.25,
        "pipeline": None,
        "ridge": None,
    }
    assert biases == pytest.approx(expected)
    errors = {label: record["metrics"]["rmspe_train"] for label, record in records.items()}
    assert errors["pipeline"] ** 2 == pytest.approx(errors["class"] ** 2 - 0.25**2)


@pytest.mark.parametrize(
    ("old", "new", "touched"),
    [
        ("'''Predicts one number.'''", "# Reworded.", set()),
        ("SPEC = {", "UNUSED = 1\nSPEC = {", set()),
        ("0.25", "0.5", USERS_OF_MEAN),
        ("extra=2", "extra=4", {"partial"}),
        ("X * 2", "X * 3", {"pipeline"}),
        ("[1.0, 2.0]", "[1.0, 2.5]", {*USERS_OF_MEAN, "pipeline", "ridge"}),
        ("standard_normal(n)", "laplace(size=n)", {*USERS_OF_MEAN, "pipeline", "ridge"}),
    ],
)
def test_an_edit_touches_only_the_fits_that_use_it(script, tmp_path, old, new, touched):
    specs = (script(text).SPEC | {"metrics": {}} for text in (STUDY, STUDY.replace(old, new)))
    before, after = (keys_by_label(planned(tmp_path, spec)) for spec in specs)
    assert {label for label in before if before[label] != after[label]} == touched


def test_installed_estimators_are_the_same_fits_as_in_a_study_file(tmp_path):
    from sklearn.linear_model import Ridge
    from sklearn.tree import ExtraTreeRegressor

    from capgm import CAPGM, DP

    methods = [
        CAPGM(n_burn=50, n_jobs=2),
        DP,
        "cam",
        Ridge(alpha=2).fit([[0], [1]], [0, 1]),
        ExtraTreeRegressor,
    ]
    as_text = (
        "{capgm: {settings: {n_burn: 50}}, dp: , cam: , ExtraTreeRegressor: "
        "{method: sklearn.tree.ExtraTreeRegressor}, "
        "Ridge: {method: sklearn.linear_model.Ridge, settings: {alpha: 2}}}"
    )
    spec = {"effects": [2], "data": {"generator": "study1"}, "methods": methods}
    from_file = load(tmp_path, replicates=1, data="{generator: study1}", methods=as_text)
    assert keys_by_label(planned(tmp_path, spec)) == keys_by_label(from_file)


def test_an_array_among_the_settings_stays_an_array(script, tmp_path):
    module = script("def line(rng, n, slopes): return (X := rng.random((n, 2))), X @ (2 * slopes)")
    data = {"generator": module.line, "settings": {"slopes": module.np.ones(2)}}
    study = planned(tmp_path, {"data": data, "methods": {"ols": "sklearn.linear_model.LinearRegression"}})
    assert first_records(study)["ols"]["metrics"]["rmspe_test"] < 1e-9


def test_every_regressor_of_scikit_learn_can_be_given_as_an_object():
    methods = {}
    for name, kind in all_estimators("regressor"):
        with contextlib.suppress(TypeError):  # it wraps another
            methods[name] = kind()
    spec = {"replicates": 1, "effects": [1], "data": {"generator": "study1"}, "methods": methods}
    assert "RandomForestRegressor" in methods and list(load_study(spec).labels) == list(methods)
