"""All the tables of a study, from its results."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from capgm.report.formats.layout import Table, counted, simple_table
from capgm.report.formats.writers import format_tables
from capgm.report.study.summary import StudySummary
from capgm.report.study.tables.inclusion import inclusion_tables
from capgm.report.study.tables.metrics import metric_tables
from capgm.report.study.tables.paired import paired_tables
from capgm.report.study.tables.published import require_published

HOW_TO_READ = (
    "Figures are the mean over replicates (Monte Carlo standard error). "
    "Failed fits are left out of them and unconverged fits are kept in."
)
MOST_FAILURES = 10
LONGEST_CAUSE = 90


def render_tables(
    frame: pd.DataFrame,
    about: Mapping[str, Any] | None = None,
    format: str = "text",
    published: bool = False,
    reference: str | None = None,
) -> str:
    """A study's tables as text, markdown, csv or latex.

    `frame` has a row a fit, as in results.csv, and `about` describes the study. `published` adds the
    paper's figures. Paired differences are taken from the method `reference`.
    """
    study = StudySummary(frame, about)
    if published:
        require_published(study)
    tables = [*metric_tables(study, published), *inclusion_tables(study), *paired_tables(study, reference)]
    if study.n_failed:
        tables.append(_failure_table(study))
    return format_tables(tables, format, preface=f"{study.headline} {HOW_TO_READ}")


def failed_fits(study: StudySummary) -> list[dict[str, str]]:
    """Each failure's fit, method, scenario, replicate, whole error and its last line."""
    failed = study.frame[study.frame["status"] != "ok"].sort_values([*study.factors, "method", "replicate"])
    failures = []
    for fit in failed.to_dict("records"):
        error = fit["error"].strip() if isinstance(fit.get("error"), str) else ""
        failures.append(
            {
                "fit": str(fit.get("fit", "")),
                "method": fit["method"],
                "scenario": study.describe(study.scenario_of(fit)),
                "replicate": str(fit["replicate"]),
                "error": error,
                "cause": error.splitlines()[-1] if error else "",
            }
        )
    return failures


def _failure_table(study: StudySummary) -> Table:
    failures = failed_fits(study)
    rows = [
        [fit["fit"], fit["method"], fit["scenario"], fit["replicate"], fit["cause"][:LONGEST_CAUSE]]
        for fit in failures[:MOST_FAILURES]
    ]
    notes = ["To debug one, run: capgm replay DIR FIT"]
    if len(failures) > MOST_FAILURES:
        notes.insert(0, f"Not shown: {counted(len(failures) - MOST_FAILURES, 'more failure')}.")
    return simple_table("Failed fits", ["Fit", "Method", "Scenario", "Replicate", "Cause"], rows, 5, notes)
