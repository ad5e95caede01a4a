"""The measures of each element of a vector estimand: a row per scenario, element and method."""

from dataclasses import replace

from capgm.report.formats.layout import Table
from capgm.report.study.selection import Selection
from capgm.report.study.summary import StudySummary
from capgm.report.study.tables.chosen import ChosenTable
from capgm.report.study.tables.metrics import ESTIMAND_NOTE, ESTIMAND_TABLES


def element_tables(study: StudySummary, mark: str, most_rows: int | None = None) -> list[Table]:
    """`mark` is what the notes call the emphasis. Past `most_rows`, the last elements are left out."""
    tables, measured = [], set(study.metrics)
    for vector, elements in study.vectors.items():
        shown = elements[: most_rows and max(1, most_rows // len(study.arms))]
        notes = [ESTIMAND_NOTE]
        if shown != elements:
            notes.append(
                f"These are the first {len(shown):,} of {len(elements):,}. `capgm tables` shows them all."
            )
        for subject, parts in ESTIMAND_TABLES.items():
            names = (f"{element}_{part}" for element in shown for part in parts)
            if metrics := [name for name in names if name in measured and study.estimand_of(name)]:
                chosen = ChosenTable(Selection(study).narrowed(metrics=metrics), across="measure")
                table = chosen.build(f"Elements of {vector}: {subject}", mark=mark, with_problems=False)
                records = [
                    study.record("estimand", arm, metric, figure)
                    for arm in study.arms
                    for metric in metrics
                    if (figure := arm.estimate(metric)).n
                ]
                tables.append(replace(table, notes=[*notes, *table.notes], records=records))
    return tables
