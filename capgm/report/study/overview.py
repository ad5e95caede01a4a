"""A study at a glance, for a terminal or a notebook."""

from html import escape

from capgm.report.formats.writers import format_tables
from capgm.report.study.summary import StudySummary
from capgm.report.study.tables.metrics import metric_tables


def overview_text(study: StudySummary) -> str:
    return format_tables(metric_tables(study, published=False)[:1], "text", preface=study.headline)


def overview_html(study: StudySummary) -> str:
    return f"<pre>{escape(overview_text(study))}</pre>"
