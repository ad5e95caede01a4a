import ast
import json
import pickle
import subprocess
import sys
import traceback
from pathlib import Path

import pytest

from capgm.errors import CapgmError
from capgm.study.fitting import run_fit
from capgm.study.plan import plan_fits
from capgm.study.plugins import PluginFolder
from capgm.study.plugins.notices import says_unconverged
from capgm.study.plugins.reach import reached_code
from capgm.study.spec import restore_study
from tests.support.study_files import first_records, keys_by_label, load

SOURCE = '''
import numpy as np
from shifts import SHIFT

SCALE = 1.0

def noise(rng, n):
    return SCALE * rng.standard_normal(n)

def line(rng, n, effect):
    X = rng.random((n, 2))
    return X, effect * X[:, 0] + noise(rng, n)

class Constant:
    """Predicts one number."""
    def fit(self, X, y):
        self.level = np.mean(y) + SHIFT
    def predict(self, X):
        return np.full(len(X), self.level)

def bias(model, train, test):
    return np.mean(model.predict(train.X) - train.y)
'''
KEYS = {
    "data": "{generator: mine.py:line, n: 30}",
    "methods": "{mine: {method: mine.py:Constant}, ridge: {method: sklearn.linear_model.Ridge}}",
    "metrics": "{bias: mine.py:bias}",
}


@pytest.fixture
def study(tmp_path):
    (tmp_path / "shifts.py").write_text("SHIFT = 0.25\n")
    return load(tmp_path, source=SOURCE, **KEYS)


@pytest.mark.parametrize(
    ("old", "new", "touched"),
    [
        ("Predicts one number.", "Reworded.", set()),
        ("SCALE = 1.0", "import json  # unused\nSCALE = (\n  1.00\n)\ndef unused(): pass", set()),
        ("SCALE = 1.0", "SCALE = 1.0\nif __name__ == '__main__':\n    print(line)", set()),
        ("np.mean(y)", "np.median(y)", {"mine"}),
        ("SCALE = 1.0", "SCALE = 2.0", {"mine", "ridge"}),
        ("- train.y", "+ train.y", set()),
    ],
)
def test_an_edit_touches_only_the_fits_that_use_the_code(tmp_path, study, old, new, touched):
    edited = load(tmp_path, source=SOURCE.replace(old, new), **KEYS)
    before, after = keys_by_label(study), keys_by_label(edited)
    assert {label for label in before if before[label] != after[label]} == touched
    assert [fit.seeds for fit in plan_fits(study)] == [fit.seeds for fit in plan_fits(edited)]


def test_an_edit_to_an_imported_file_counts_and_takes_effect(tmp_path, study):
    (tmp_path / "shifts.py").write_text("SHIFT = 0.5\n")
    edited = load(tmp_path, **KEYS)
    before, after = keys_by_label(study), keys_by_label(edited)
    assert before["mine"].isdisjoint(after["mine"]) and before["ridge"] == after["ridge"]
    biases = [first_records(version)["mine"]["metrics"]["bias"] for version in (study, edited)]
    assert biases == pytest.approx([0.25, 0.5])


@pytest.mark.parametrize(
    "source",
    [
        "T = {}\nT['a'] = 41\ndef f(): return T",
        "T = []\n_ = T.append(41)\ndef f(): return T",
        "T = []\ndef add(g): T.append(g)\n@add\ndef g(): return 41\ndef f(): return T",
        "A = 41\ndef f(): return globals()['A']",
        "import sys\nA = 41\ndef f(): return sys.modules[__name__].A",
        "A = 41\ndef g():\n    global B\n    B = A\ng()\ndef f(): return B",
        "try:\n    A = 41\nexcept Exception:\n    pass\ndef f(): return A",
        "A = 41\ndef f(x): return f'{x:.{A}f}'",
        "A = 41\ndef f(X): return X.query('x < @A')",
        "A = 41\ndef f(X, name='A'): return X.query(f'x < @{name}')",
        "import pandas as pd\nA = 41\ndef f(x): return pd.eval('x * A')",
        "def g(x): return 41\ndef f(ols): return ols('y ~ ' + ' + '.join(['x', 'g(x)']))",
        "class Base:\n    a = 41\nclass f(Base): pass",
    ],
)
def test_indirect_dependence_is_not_missed(source):
    assert "41" in ast.unparse(reached_code(source, "f"))


@pytest.mark.parametrize("text", ["g", "g and A", "y ~ g", "me@A.org"])
def test_a_word_in_an_ordinary_string_is_no_dependence(text):
    assert "41" not in ast.unparse(reached_code(f"A = 41\ndef g(): 41\ndef f(): return {text!r}", "f"))


@pytest.mark.parametrize(
    ("warning", "counts"),
    [
        ("Iteration limit reached without full convergence - check carefully", True),
        ("Convergence for 5th lambda value not reached after maxit=100000 iterations", True),
        ("The largest R-hat is 1.4, indicating chains have not mixed.", True),
        ("Bulk Effective Samples Size (ESS) is too low", True),
        ("There were 3 divergent transitions after warmup.", True),
        ("Model failed to converge with max|grad| = 0.01", True),
        ("Maximum number of iterations has been exceeded.", True),
        ("Loglik converged before variable 1; coefficient may be infinite.", True),
        ("The algorithm converged after 12 iterations", False),
        ("`max_iter` is deprecated", False),
        ("Some predictors are on very different scales", False),
        ("maximum number of categories is 53", False),
    ],
)
def test_warnings_of_convergence_are_known_by_their_words(warning, counts):
    assert says_unconverged(warning) == counts


def test_a_fit_carries_its_code_to_a_process_without_the_files(tmp_path, study):
    fit = next(fit for fit in plan_fits(study) if fit.label == "mine")
    snapshot = json.loads(json.dumps(study.snapshot()))
    for file in tmp_path.iterdir():
        file.unlink()
    worker = (
        "import json, pickle, sys; from capgm.study.fitting import run_fit; "
        "print(json.dumps(run_fit(pickle.load(sys.stdin.buffer))['metrics']))"
    )
    done = subprocess.run(
        [sys.executable, "-c", worker], input=pickle.dumps(fit), capture_output=True, check=True
    )
    assert json.loads(done.stdout) == run_fit(fit)["metrics"]
    assert keys_by_label(restore_study(snapshot)) == keys_by_label(study)


def test_a_traceback_shows_the_users_line_without_the_file(tmp_path, study):
    broken = load(tmp_path, source=SOURCE.replace("np.mean(y)", "np.mean(1 // 0)"), **KEYS)
    (tmp_path / "mine.py").unlink()
    with pytest.raises(ZeroDivisionError) as failure:
        first_records(broken)
    assert "self.level = np.mean(1 // 0)" in "".join(traceback.format_exception(failure.value))


@pytest.mark.parametrize(
    ("source", "keys", "message"),
    [
        ("", {"methods": "[mien.py:A]"}, "Did you mean 'mine.py'?"),
        ("", {"methods": "[mine.py]"}, "like mine.py:MyName"),
        ("class Knn: pass", {"methods": "[mine.py:KNN]"}, "Did you mean 'Knn'?"),
        ("class Knn: pass", {"methods": "[mine.py:Knn]"}, "without fit(X, y) or sample_chain"),
        ("def f(k): pass", {"methods": "[mine.py:f]"}, "cannot be set up"),
        ("x = 1\ndef f(:", {"methods": "[mine.py:f]"}, "mine.py, line 2, is not valid Python"),
        ("x = 1\nimport absent_package", {"methods": "[mine.py:f]"}, "line 2, raised ModuleNotFoundError"),
        ("raise SystemExit", {"methods": "[mine.py:f]"}, "raised SystemExit"),
        ("def f(y, z): pass", {"metrics": "{m: mine.py:f}"}, "f(model, train, test)"),
        ("def f(rng, n): pass", {"data": "{generator: mine.py:f}"}, "takes no `effect`"),
        ("def f(rng, n, effect, k): pass", {"data": "{generator: mine.py:f}"}, "'k'"),
    ],
)
def test_a_faulty_plug_in_is_refused_before_the_study_starts(tmp_path, source, keys, message):
    with pytest.raises(CapgmError) as refusal:
        load(tmp_path, source=source, **keys)
    assert message in str(refusal.value)


def test_fingerprints_are_those_that_stored_studies_hold():
    folder = PluginFolder(Path(), saved={"mine.py": SOURCE, "shifts.py": "SHIFT = 0.25\n"})
    fingerprints = [folder.find(f"mine.py:{name}").fingerprint for name in ("line", "Constant", "bias")]
    assert fingerprints == ["9b98c1a280727a95", "5b0ee3294405c1d7", "46753f69c8a25249"]
