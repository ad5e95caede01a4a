import pytest

from capgm.cli.main import main
from capgm.study.spec import load_study
from tests.support.study_files import first_records


def test_the_new_study_runs_with_its_own_method_generator_and_metric(tmp_path, capsys):
    assert main(["init", str(tmp_path / "mine")]) == 0
    assert f"capgm run {tmp_path}/mine/study.yaml" in capsys.readouterr().err
    records = first_records(load_study(tmp_path / "mine", effects=[3]))
    assert set(records) == {"capgm", "forest", "best-split"}
    # The noise alone gives sqrt(2 / pi) = 0.8, and ignoring X1 gives 1.6.
    assert all(0.7 < record["metrics"]["mae_test"] < 1 for record in records.values())
    assert records["capgm"]["metrics"]["inclusion_X1"] > 0.9


@pytest.mark.parametrize("name", ["2024", "no", "a: b #c", "étude"])
def test_the_name_stays_text(tmp_path, name):
    assert main(["init", str(tmp_path / name)]) == 0
    assert load_study(tmp_path / name / "study.yaml").name == name


def test_nothing_is_overwritten(tmp_path, capsys):
    (tmp_path / "plugins.py").write_text("mine")
    assert main(["init", str(tmp_path)]) == 2
    assert "already exists" in capsys.readouterr().err
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("plugins.py", "mine")]
