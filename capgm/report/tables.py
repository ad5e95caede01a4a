"""All the tables of a study, from its results."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from capgm.common.words import counted
from capgm.report.formats.layout import Table, simple_table
from capgm.report.formats.writers import format_tables
from capgm.report.study.given import given_notes
from capgm.report.study.remarks import failed_fits, notice_counts
from capgm.report.study.summary import StudySummary
from capgm.report.study.tables.elements import element_tables
from capgm.report.study.tables.inclusion import inclusion_tables
from capgm.report.study.tables.metrics import metric_tables
from capgm.report.study.tables.paired import paired_tables
from capgm.report.study.tables.published import require_published

HOW_TO_READ = (
    "Values are means over replicates (Monte Carlo standard error). "
    "Failed fits are excluded, and unconverged fits are included."
)
MOST_FAILURES = 10
MOST_NOTICES = 10
LONGEST_CAUSE = 90


def render_tables(
    frame: pd.DataFrame,
    about: Mapping[str, Any] | None = None,
    format: str = "text",
    published: bool = False,
    reference: str | None = None,
    *,
    width: int | None = None,
) -> str:
    """A study's tables as text, markdown, csv or latex.

    Parameters
    ----------
    frame : pandas.DataFrame
        One row per fit, as in results.csv.
    about : dict, optional
        Describes the study: its `name`, its `methods` in order, and its `reference`.
    format : {"text", "markdown", "csv", "latex"}
    published : bool
        Also show the results published in the paper, for sim1 or sim2.
    reference : str, optional
        The baseline method for paired differences.
    width : int, optional
        The maximum line width for text. A wider table is printed in parts.

    Returns
    -------
    str

    Examples
    --------
    >>> fits = pd.DataFrame({"replicate": [1, 2], "method": "mine", "status": "ok", "rmspe_test": [1.0, 3.0]})
    >>> "2.000 (1.000)" in render_tables(fits)
    True
    """
    study = StudySummary(frame, about)
    if published:
        require_published(study)
    tables = metric_tables(study, published) + element_tables(
        study, "Starred" if format == "text" else "Bold"
    )
    tables += inclusion_tables(study) + paired_tables(study, reference)
    if notices := notices_table(study):
        tables.append(notices)
    if study.n_failed:
        tables.append(_failure_table(study))
    return format_tables(tables, format, preface=f"{study.headline} {HOW_TO_READ}", width=width)


def notices_table(
    study: StudySummary, most: int = MOST_NOTICES, longest: int | None = LONGEST_CAUSE
) -> Table | None:
    """The fits' warnings, counted by method and message."""
    if not (counts := notice_counts(study)):
        return None
    rows = [[method, message[:longest], f"{count:,}"] for method, message, count in counts[:most]]
    notes = given_notes(study.given, (row[0] for row in rows))
    if len(counts) > most:
        notes.append(f"Not shown: {counted(len(counts) - most, 'rarer message')}.")
    return simple_table("Warnings", ["Method", "Message", "Fits"], rows, 2, notes)


def _failure_table(study: StudySummary) -> Table:
    failures = failed_fits(study)
    rows = [
        [fit["fit"], fit["method"], fit["scenario"], fit["replicate"], fit["cause"][:LONGEST_CAUSE]]
        for fit in failures[:MOST_FAILURES]
    ]
    notes = [*given_notes(study.given, (row[1] for row in rows)), "To debug one, run: capgm replay DIR FIT"]
    if len(failures) > MOST_FAILURES:
        notes.insert(0, f"Not shown: {counted(len(failures) - MOST_FAILURES, 'more failure')}.")
    return simple_table("Failed fits", ["Fit", "Method", "Scenario", "Replicate", "Cause"], rows, 5, notes)
