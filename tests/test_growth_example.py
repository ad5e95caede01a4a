"""The study tutorial, followed command by command at a small size. Its files are those of examples/growth."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import capgm
from capgm.cli.main import main
from tests.support.running import record_here
from tests.test_docs import BLOCK, PAGES, ROOT, examples

TUTORIAL = PAGES["docs/tutorial-study.md"]


def test_the_tutorial_shows_the_examples_files():
    files = {path.name: path.read_text() for path in (ROOT / "examples" / "growth").glob("*.*")}
    assert len(files) == 4 and files.items() <= examples(TUTORIAL)[0].items()


@pytest.mark.skipif(shutil.which("Rscript") is None, reason="R is not installed")
def test_the_tutorials_commands_compare_the_sampler_with_nlme(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, text in examples(TUTORIAL)[0].items():
        Path(name).write_text(text)
    spec, folder = Path("study.yaml"), Path("results/growth")
    spec.write_text(re.sub(r"replicates: \d+", "replicates: 2", spec.read_text()).replace("[12, 48]", "[48]"))
    blocks = BLOCK.findall(TUTORIAL.read_text())
    commands = [
        shlex.split(line)[1:] for kind, _, text in blocks if kind == "sh" for line in text.splitlines()
    ]
    first_run, _, *outputs, _, last_table = commands
    for command in ([*first_run, "--workers", "1", "--no-tracking"], *outputs):
        assert main(command) == 0
    assert "treatment" in Path("coverage.tex").read_text() and Path("treatment.png").exists()
    page = (folder / "report.html").read_text()
    assert "Trace plots of gibbs" in page and "R-hat of at most 1.01" in page and "at least 400" in page

    results = capgm.open_study(folder).results.set_index(["method", "replicate"])
    gibbs, nlme = results.loc["gibbs"], results.loc["nlme"]
    assert (gibbs["ess"] > 400).all() and nlme["rhat"].isna().all()
    # With 48 subjects the priors hardly matter, so the posterior is near REML's sampling distribution.
    for entry in ("beta_intercept", "beta_time", "beta_treatment"):
        assert (abs(gibbs[f"{entry}_estimate"] - nlme[f"{entry}_estimate"]) < nlme[f"{entry}_se"] / 4).all()
        assert list(gibbs[f"{entry}_se"]) == pytest.approx(list(nlme[f"{entry}_se"]), rel=0.15)

    spec.write_text(spec.read_text().replace("estimands:\n", "estimands:\n  sigma: later.py:sigma\n"))
    work = record_here(spec, folder, methods="gibbs").work
    assert [(fit.cell.method.n_chains, fit.order.from_kept) for fit in work] == [(4, True)] * 2
    capsys.readouterr()
    assert main(last_table) == 0
    exec(next(text for kind, _, text in blocks if kind == "py"), {})
    printed = capsys.readouterr().out
    assert "Coverage" in printed and "sigma2" in printed
