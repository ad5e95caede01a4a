import gzip
import shutil
from pathlib import Path

import pytest

from capgm.cli.main import main
from capgm.common.csv_text import to_csv
from capgm.report.tables import render_tables
from capgm.study.record.results import StudyResults
from capgm.workflows.sources import read_source
from capgm.workflows.study_outputs import closing_text
from tests.support.made_up_results import METHODS, made_up_results


@pytest.fixture
def kept(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    path = tmp_path / "sim1.csv.gz"
    path.write_bytes(gzip.compress(to_csv(made_up_results()).encode()))
    return path


def test_a_kept_results_file_gives_the_studys_tables(kept, capsys):
    assert main(["tables", str(kept), "--published", "--reference", "cam", "--format", "latex"]) == 0
    about = {"name": "sim1", "methods": METHODS}
    assert capsys.readouterr().out == render_tables(made_up_results(), about, "latex", True, "cam")


def test_agreement(kept, capsys):
    assert main(["tables", str(kept), "--agreement"]) == 0
    assert "against the 328 published" in capsys.readouterr().out


def test_report_writes_the_page_and_prints_its_path(kept, capsys):
    kept.write_bytes(gzip.compress(b"replicate,method,status,n_oc\n1,mine,ok,4\n"))
    assert main(["report", str(kept), "--out", "pages/sim1.html"]) == 0
    assert capsys.readouterr().out == "pages/sim1.html\n"
    assert "<h1>sim1</h1>" in (kept.parent / "pages/sim1.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Give a study's folder"),
        (["--experiment", "sim1"], "Give a study's folder"),
        (["sim1.csv.gz", "--experiment", "sim1"], "only one of them"),
        (["sim1.csv.gz", "sim1.csv.gz"], "one study at a time"),
        (["other.csv"], "no column 'replicate'"),
        (["cut.csv.gz"], "cannot be read as results"),
        (["nowhere"], "nowhere"),
        (["sim1.csv.gz", "--out", "sim1.csv.gz"], "would overwrite"),
        (["sim1.csv.gz", "--metrics", "ari_oc", "--agreement"], "Use only one of them"),
    ],
)
def test_bad_sources_are_explained(kept, capsys, arguments, message):
    (kept.parent / "other.csv").write_text("a,b\n1,2\n")
    (kept.parent / "cut.csv.gz").write_bytes(kept.read_bytes()[:200])
    assert main(["tables", *arguments]) == 2
    assert message in capsys.readouterr().err


def test_one_table_and_one_figure_for_a_paper(kept, capsys):
    kept.write_bytes(gzip.compress(to_csv(made_up_results(["a[k=1,2]", "b"]).assign(mae=range(24))).encode()))
    choices = [str(kept), "--metrics", "mae", "--methods", "b,a[k=1,2]", "--label", "a[k=1,2]=A (k = 1)"]
    assert (
        main(["tables", *choices, "--scenario", "effect=2.0", "--better", "mae=lower", "--out", "t.md"]) == 0
    )
    assert "| b | 18.0 (1.5) |\n| A (k = 1) | **17.0 (1.5)** |" in (kept.parent / "t.md").read_text()
    assert main(["plot", *choices, "--x", "effect", "--out", "figures/f.svg"]) == 0
    assert ">A (k = 1)<" in (kept.parent / "figures/f.svg").read_text()
    assert capsys.readouterr().out == "t.md\nfigures/f.svg\n"


def test_a_run_ends_with_the_answer_in_a_terminal_and_every_table_in_a_pipe(kept, monkeypatch):
    results = StudyResults(made_up_results(["a", "b"], replicates=2, n_predictors=3), {})
    monkeypatch.delenv("COLUMNS", raising=False)
    assert closing_text(results, kept.parent, published=False) == render_tables(*results)
    monkeypatch.setenv("COLUMNS", "60")
    assert "Paired differences" in closing_text(results, kept.parent, published=False)
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    text = closing_text(results, kept.parent, published=False)
    assert "a leads in" in text
    assert max(map(len, text.splitlines())) <= 60


def test_an_older_results_file_learns_cams_groups_from_the_folder_that_holds_it(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "fixtures/study-v1", tmp_path / "study")
    journal = folder / "records.jsonl"
    older_file = to_csv(read_source(folder).frame.replace({"broken": "cam"}))
    journal.write_text(journal.read_text().replace("mine.py:Mean", "cam"))
    (folder / "results.csv").write_text(older_file)
    for source in (folder, folder / "results.csv"):
        text = render_tables(*read_source(source))
        assert "mean was given the true groups." in " ".join(text.split())
        assert "cam was given" not in " ".join(text.split())


def test_labels_reach_a_file_whole_in_an_ascii_locale(tmp_path, monkeypatch):
    results = tmp_path / "results.csv"
    results.write_text("method,replicate,status,rmspe_test\nZoë,1,ok,1\n", encoding="utf-8")
    with (tmp_path / "out").open("w", encoding="ascii") as out:
        monkeypatch.setattr("sys.stdout", out)
        assert main(["tables", str(results), "--format", "csv"]) == 0
    assert "Zoë" in (tmp_path / "out").read_text(encoding="utf-8")
