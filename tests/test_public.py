"""The public interface is the declared one: no released name leaves it, and the manual uses no other."""

import ast
import re
from pathlib import Path

import capgm
from capgm.public import KEPT, PUBLIC

ROOT = Path(__file__).parents[1]
DECLARED = {f"{module}.{name}" for listed in (PUBLIC, KEPT) for module in listed for name in listed[module]}
# Add to this with each release, and never take from it.
RELEASED = {
    "capgm": "CAM CAPGM DP PSBPLGP PSBPReg CapgmError CapgmWarning NotConvergedWarning Sample Study "
    "load load_hrs load_randhie open_study read_table run_study",
    "capgm.data.dataset": "Layout",
    "capgm.data.generators": "Sample",
    "capgm.data.generators.functions": "POINT",
    "capgm.data.r_datasets": "load_r_dataset",
    "capgm.mcmc.families": "Family",
    "capgm.models": "MixtureRegressor",
    "capgm.models.baselines.bart": "BART",
    "capgm.models.baselines.least_squares": "LeastSquares",
    "capgm.models.baselines.quantile_forest": "QuantileForest",
    "capgm.models.count_regression": "NegativeBinomialRegression",
    "capgm.models.tree": "Tree Split",
    "capgm.posterior.diagnostics": "Diagnostics",
    "capgm.report.figures": "plot_calibration plot_co_clustering plot_inclusion plot_interactions "
    "plot_log_density_comparison plot_predictive_densities plot_survival plot_terms plot_traces "
    "plot_trajectories plot_tree",
    "capgm.report.fit_page": "fit_page",
    "capgm.report.fit_text": "fit_text",
    "capgm.report.tables": "render_tables",
    "capgm.study.plugins.inline": "rebuild",
}


def test_every_released_name_is_declared_and_imports():
    released = {f"{module}.{name}" for module, names in RELEASED.items() for name in names.split()}
    assert released <= DECLARED
    for module, _, name in (path.rpartition(".") for path in DECLARED):
        exec(f"from {module} import {name}", {})


def test_the_manual_and_the_examples_import_only_declared_names():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    files = [*pages, *ROOT.glob("examples/*/*.py"), *ROOT.glob("studies/*.py")]
    lines = {
        line for file in files for line in re.findall(r"(?m)^ *(from capgm\S* import .*)", file.read_text())
    }
    imports = [ast.parse(line).body[0] for line in lines]
    used = {f"{node.module}.{alias.name}" for node in imports for alias in node.names}
    assert "capgm.CAPGM" in used
    assert used - DECLARED - set(PUBLIC) == set()


def test_the_citation_file_has_the_installed_version():
    assert f"\nversion: {capgm.__version__}\n" in (ROOT / "CITATION.cff").read_text()
