"""Differences from a reference method, replicate by replicate, since all methods see the same data."""

from collections.abc import Sequence

import numpy as np

from capgm.common.estimator_accuracy import PERFORMANCE
from capgm.data.measures.columns import BUILT_IN, HEADLINE
from capgm.report.formats.layout import Row, Table, chunks, interval
from capgm.report.study.arms import Arm, Estimate, estimate, mixes_definitions
from capgm.report.study.caveats import design_caveats
from capgm.report.study.given import given_notes
from capgm.report.study.lookup import chosen_methods
from capgm.report.study.selection import Selection
from capgm.report.study.summary import StudySummary
from capgm.report.study.tables.metrics import column_decimals, estimate_text, scenario_sections

METRICS_PER_TABLE = 2


def choose_reference(study: StudySummary, asked: str | None) -> str | None:
    """The method asked for, or else the study's own choice, or else its first method."""
    if asked and study.methods:
        return chosen_methods(study, asked)[0]
    own = study.about.get("reference")
    variants = [label for label in study.methods if own in (label, label.partition("[")[0])]
    return next(iter(variants or study.methods), None)


def paired_difference(arm: Arm, reference: Arm, metric: str) -> Estimate:
    """Over the replicates in which both have the metric."""
    if mixes_definitions([arm, reference], metric):
        return estimate(np.empty(0))
    with np.errstate(invalid="ignore"):
        return estimate(np.subtract(*arm.paired_with(reference, metric)))


def paired_tables(study: StudySummary, asked: str | None) -> list[Table]:
    reference = choose_reference(study, asked)
    references = {arm.scenario: arm for arm in study.arms if arm.method == reference}
    pairs = [
        (arm, references[arm.scenario])
        for arm in study.arms
        if arm.method != reference and arm.scenario in references
    ]
    records = []
    names = (f"{name}_{part}" for name in [*study.vectors, *study.estimands] for part in PERFORMANCE)
    of_estimands = list(filter(study.estimand_of, names))
    for arm, other in pairs:
        for metric in [*BUILT_IN, *of_estimands, *study.users_metrics]:
            if (figure := paired_difference(arm, other, metric)).n:
                lower, upper = figure.interval
                records.append(
                    study.record("paired", arm, metric, figure, reference=reference, lower=lower, upper=upper)
                )
    compared = {record["metric"] for record in records}
    headline = [metric for metric in study.main_metrics if metric in (*HEADLINE, "lppd_test")]
    errors = [f"{name}_mse" for name in study.whole_estimands]
    candidates = dict.fromkeys([*headline, "crps_test", *errors, *study.users_metrics])
    shown = [metric for metric in candidates if metric in compared]
    tables = [_table(study, pairs, metrics) for metrics in chunks(shown, METRICS_PER_TABLE)]
    if tables:
        tables[0].records = records
        tables[0].notes.insert(
            0,
            f"Each method minus {reference} on the same data: mean (Monte Carlo standard error) and "
            "Student's 95% interval, not adjusted for multiple comparisons.",
        )
    return tables


def _table(study: StudySummary, pairs: list[tuple[Arm, Arm]], metrics: Sequence[str]) -> Table:
    decimals = [column_decimals(study, study.measure(metric)) for metric in metrics]
    rows = []
    for arm, reference in pairs:
        figures = [paired_difference(arm, reference, metric) for metric in metrics]
        n_pairs = max(figure.n for figure in figures)
        cells = [arm.method]
        for figure, places in zip(figures, decimals, strict=True):
            cells += [estimate_text(figure, places, n_pairs), interval(*figure.interval, places)]
        if n_pairs:
            rows.append((arm, Row([*cells, str(n_pairs)])))
    labels = [*study.factors, "Method"]
    spanners = [study.measure(metric).title for metric in metrics for _ in range(2)]
    return Table(
        f"Paired differences from {pairs[0][1].method}",
        headings=[*labels, *["Difference", "95% interval"] * len(metrics), "Pairs"],
        sections=scenario_sections(rows),
        n_labels=len(labels),
        spanners=[""] * len(labels) + spanners + [""],
        notes=given_notes(study.given, [pairs[0][1].method, *(arm.method for arm, _ in rows)])
        + design_caveats(Selection(study).narrowed(metrics=list(metrics))),
    )
