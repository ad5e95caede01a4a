"""A study's HTML report, and what a run prints when it ends."""

import shlex
import sys
from collections.abc import Mapping
from pathlib import Path

from capgm.data.measures.catalogue import Better
from capgm.report.formats.terminal import terminal_width
from capgm.report.formats.writers import wrapped
from capgm.report.study.overview import overview_text
from capgm.report.study.summary import StudySummary
from capgm.report.tables import render_tables
from capgm.study.record.kept_models import worst_traces
from capgm.study.record.results import StudyResults
from capgm.study.record.store import REPORT
from capgm.workflows.table_text import write_text


def closing_text(results: StudyResults, folder: Path, published: bool) -> str:
    """What a run prints at its end: the answer for a terminal, and every table for a file or a program."""
    if published or not sys.stdout.isatty():
        return render_tables(*results, published=published, width=terminal_width())
    pointer = f"All the tables: capgm tables {shlex.quote(str(folder))}"
    return f"{overview_text(StudySummary(*results))}\n{wrapped(pointer, terminal_width())}\n"


def write_page(
    results: StudyResults,
    out: Path,
    published: bool,
    reference: str | None,
    better: Mapping[str, Better],
    folder: Path | None = None,
) -> Path:
    """`out` is the page's file, or a folder to hold it. `folder` is the study's. Returns the file."""
    from capgm.report.study_page import render_study_page  # loads matplotlib

    traces = worst_traces(folder, results.frame) if folder else None
    page = render_study_page(results.frame, results.about, published, reference, better, traces)
    destination = out / REPORT if out.is_dir() else out
    write_text(page, destination)
    return destination
