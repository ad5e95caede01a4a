"""A study in a real Jupyter kernel, with no side files, across a restart."""

import sys

import nbformat
from nbclient import NotebookClient

from capgm.cli.main import main
from capgm.study.record.store import open_store

DEFINITIONS = """
import numpy as np
import capgm

NOISE = 0.5

def side(X):
    return np.asarray(X)[:, 0] > 0

def step(rng, n, effect):
    X = rng.uniform(-1, 1, (n, 2))
    return capgm.Sample(X, rng.normal(effect * side(X), NOISE), clusters=side(X))

class TwoMeans:
    def fit(self, X, y):
        self.means = np.array([y[~side(X)].mean(), y[side(X)].mean()])

    def predict(self, X):
        return self.means[side(X).astype(int)]

def mae(model, train, test):
    return np.abs(test.y - model.predict(test.X)).mean()

spec = {
    "replicates": 2,
    "effects": [3],
    "keep": "all",
    "data": {"generator": step, "n": 60, "n_test": 30},
    "methods": {"capgm": capgm.CAPGM(n_burn=30, n_draws=20, thin=1, n_chains=1), "two-means": TwoMeans},
    "metrics": {"mae": mae},
}
"""
RUN = 'study = capgm.run_study(spec, out="out", workers=1, no_tracking=True)\nstudy'
ADD_A_METRIC = """
def largest(model, train, test):
    return np.abs(test.y - model.predict(test.X)).max()

spec["metrics"]["largest"] = largest
"""
PLOT_THE_WORST = """
%matplotlib inline
from capgm.report.figures import plot_tree

worst = study.results.query("method == 'capgm'").nlargest(1, "largest")
model, (train, test) = study.model(worst), study.data(worst)
assert largest(model, train, test) == worst["largest"].item()
plot_tree(model);
"""


def outputs(folder, *cells):
    """Of each cell, in a new kernel: what it printed, and the kinds of thing that it displayed."""
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    NotebookClient(notebook, kernel_name="python3", resources={"metadata": {"path": folder}}).execute()
    return [
        (
            "".join(output.get("text", "") for output in cell.outputs),
            {kind for output in cell.outputs for kind in output.get("data", ())},
        )
        for cell in notebook.cells
    ]


def test_a_notebook_runs_a_study_adds_a_metric_and_plots_its_worst_fit(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("JUPYTER_PATH", f"{sys.prefix}/share/jupyter")  # this Python's kernel, not the user's
    printed, displayed = outputs(tmp_path, DEFINITIONS, RUN)[1]
    assert "100%|" in printed and "Computed 4 of the 4 fits" in printed and "text/html" in displayed
    first = {record["fit"]: record for record in open_store(tmp_path / "out").records()}

    _, again, _, extended, plotted = outputs(tmp_path, DEFINITIONS, RUN, ADD_A_METRIC, RUN, PLOT_THE_WORST)
    assert "Computed 0 of the 4 fits in out." in again[0]
    assert "Computed 2 of the 4 fits in out, and measured 2 kept model(s)" in extended[0]
    assert "image/png" in plotted[1]
    for record in open_store(tmp_path / "out").records():
        assert record["metrics"].pop("largest") >= record["metrics"]["mae"]
        assert record["metrics"] == first[record["fit"]]["metrics"]

    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    own_fit = next(key for key, record in first.items() if record["factors"]["method"] == "two-means")
    for command, *more in (["status"], ["tables"], ["replay", own_fit]):
        assert main([command, str(tmp_path / "out"), *more]) == 0
    assert capsys.readouterr().out.count("largest ") >= 2
