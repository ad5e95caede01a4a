"""A study at a glance, for a terminal or a notebook: its answer, and its main table if that is short."""

from capgm.report.formats.html import render_page
from capgm.report.formats.layout import Table
from capgm.report.formats.terminal import terminal_width
from capgm.report.formats.writers import as_text, natural_width, wrapped
from capgm.report.study.answer import findings, problems
from capgm.report.study.selection import Selection
from capgm.report.study.summary import StudySummary
from capgm.report.study.tables.chosen import ChosenTable

MOST_ROWS = 24
MOST_METRICS = 6
USUAL_WIDTH = 80


def overview_text(study: StudySummary) -> str:
    """The table has the main metrics that fit. The answer comes last, where it stays on the screen."""
    width = terminal_width() or USUAL_WIDTH
    selection = Selection(study)
    tables = (_main_table(study, "Starred", n_metrics) for n_metrics in range(MOST_METRICS, 0, -1))
    table = next((table for table in tables if table is None or natural_width(table) <= width), None)
    points = [f"{subject}: {text}" for subject, text in findings(selection)] + problems(selection)
    answer = [f"- {wrapped(point, width, indent='  ')}" for point in points]
    answer += [wrapped(note, width) for note in selection.given_notes(study.methods)]
    blocks = [as_text(table, width) if table else "", wrapped(study.headline, width), "\n".join(answer)]
    return "\n\n".join(filter(None, blocks)) + "\n"


def overview_html(study: StudySummary) -> str:
    selection = Selection(study)
    return render_page(
        "notebook.html",
        headline=study.headline,
        findings=findings(selection),
        remarks=[*problems(selection), *selection.given_notes(study.methods)],
        table=_main_table(study, "Bold", MOST_METRICS),
    )


def table_html(table: Table) -> str:
    return render_page("notebook.html", headline="", findings=[], remarks=[], table=table)


def _main_table(study: StudySummary, mark: str, n_metrics: int) -> Table | None:
    if not study.main_metrics or len(study.arms) > MOST_ROWS:
        return None
    table = ChosenTable(Selection(study, study.main_metrics[:n_metrics]))
    return table.build("Main metrics", mark=mark, with_problems=False)
