"""The manual's study in a real Jupyter kernel, with no side files, across a restart."""

import re
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

from capgm.cli.main import main
from capgm.study.record.store import open_store

PAGE = Path(__file__).parents[2] / "docs" / "studies-in-python.md"
DEFINITIONS, RUN, ADD_A_METRIC, PLOT_THE_WORST = (
    cell.replace('out="steps"', 'out="out", workers=1, no_tracking=True')
    for cell in re.findall(r"^```py\n(.*?)^```", PAGE.read_text(), re.MULTILINE | re.DOTALL)
)
CHECK = 'assert largest(model, train, test) == worst["largest"].item()'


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

    cells = f"%matplotlib inline\n{DEFINITIONS}", RUN, ADD_A_METRIC, PLOT_THE_WORST, CHECK
    _, again, extended, plotted, _ = outputs(tmp_path, *cells)
    assert "Computed 0 of the 4 fits in out." in again[0]
    assert "Computed 2 of the 4 fits in out, and measured 2 kept models" in extended[0]
    assert "image/png" in plotted[1]
    for record in open_store(tmp_path / "out").records():
        assert record["metrics"].pop("largest") >= record["metrics"]["mae"]
        assert record["metrics"] == first[record["fit"]]["metrics"]

    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    own_fit = next(key for key, record in first.items() if record["factors"]["method"] == "two-means")
    for command, *more in (["status"], ["tables"], ["replay", own_fit]):
        assert main([command, str(tmp_path / "out"), *more]) == 0
    assert capsys.readouterr().out.count("largest ") >= 2
