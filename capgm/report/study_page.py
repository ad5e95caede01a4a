"""One self-contained HTML page on a study: the answer, and then the details."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
import yaml

from capgm.data.measures.catalogue import Better
from capgm.report.formats.html import Picture, picture, render_page
from capgm.report.formats.layout import Table, chunks, rounded, simple_table
from capgm.report.study.answer import findings, leaders_table, problems
from capgm.report.study.arms import Arm, mixes_definitions
from capgm.report.study.given import given_notes
from capgm.report.study.plots.choosing import usual_setting
from capgm.report.study.plots.lines import lines_figure
from capgm.report.study.plots.page import WIDTH, inclusion_figure, time_figure, timed_arms
from capgm.report.study.plots.rows import rows_figure
from capgm.report.study.plots.traces import Traces, trace_pictures
from capgm.report.study.plots.zips import zip_figure
from capgm.report.study.remarks import failed_fits
from capgm.report.study.selection import Selection
from capgm.report.study.summary import StudySummary
from capgm.report.study.tables.chosen import ChosenTable
from capgm.report.study.tables.convergence import convergence_table
from capgm.report.study.tables.elements import element_tables
from capgm.report.study.tables.inclusion import inclusion_tables, ranked_predictors
from capgm.report.study.tables.metrics import metric_tables
from capgm.report.study.tables.paired import paired_tables
from capgm.report.study.tables.published import require_published
from capgm.report.tables import HOW_TO_READ, notices_table

METRICS_PER_TABLE = 6
MOST_FAILURES = 100
MOST_NOTICES = 100
MOST_SCENARIOS_DRAWN = 24
MOST_METRICS_DRAWN = 8
MOST_ESTIMANDS_DRAWN = 6
PANELS_PER_ZIP_PLOT = 24
MOST_ELEMENT_ROWS = 1500
# What is visible before any section is expanded.
FINDINGS_IN_SIGHT = 7
ROWS_IN_SIGHT = 30


def render_study_page(
    frame: pd.DataFrame,
    about: Mapping[str, Any] | None = None,
    published: bool = False,
    reference: str | None = None,
    better: Mapping[str, Better] | None = None,
    traces: Traces | None = None,
) -> str:
    """`better` is as for `StudyViews.table`, and the others but `traces` are as for `render_tables`."""
    study = StudySummary(frame, about)
    if published:
        require_published(study)
    whole = Selection(study, better=better)
    whole = whole.narrowed(metrics=list(dict.fromkeys([*whole.metrics, *(better or {})])))
    first_scenarios = study.scenarios[:MOST_SCENARIOS_DRAWN]
    drawn = whole.narrowed(arms=[arm for arm in whole.arms if arm.scenario in first_scenarios])
    main_tables = _main_tables(whole)
    spec = study.about.get("spec") or ""
    versions = study.about.get("versions") or {}
    return render_page(
        "study.html",
        study=study,
        title=study.name,
        description=study.about.get("description") or "",
        is_short=len(study.arms) * (1 + len(study.estimands)) <= 4,
        findings=findings(whole),
        n_findings_in_sight=FINDINGS_IN_SIGHT,
        problems=problems(whole),
        given=whole.given_notes(study.methods),
        trends=_trend_pictures(drawn),
        leaders=leaders_table(whole) if len(study.scenarios) > 1 else None,
        main_tables=main_tables,
        n_tables_in_sight=ROWS_IN_SIGHT // max(1, len(study.arms)),
        how_to_read=HOW_TO_READ,
        tables=metric_tables(study, published) + element_tables(study, "Bold", MOST_ELEMENT_ROWS),
        paired=paired_tables(study, reference),
        replicates=_replicate_pictures(drawn),
        zips=_zip_pictures(drawn),
        hidden_estimands=study.whole_estimands[MOST_ESTIMANDS_DRAWN:],
        hidden_scenarios=len(study.scenarios) - len(drawn.scenarios),
        convergence=convergence_table(study),
        traces=trace_pictures(study, traces or {}),
        inclusion=_inclusion_pictures(drawn),
        inclusion_tables=inclusion_tables(study),
        times=_time_pictures(drawn),
        time_table=_time_table(study),
        notices=notices_table(study, MOST_NOTICES, longest=None),
        failures=failed_fits(study)[:MOST_FAILURES],
        versions={name: str(version) for name, version in versions.items()},
        environments=study.about.get("environments") or {},
        spec=spec if isinstance(spec, str) else yaml.safe_dump(spec, sort_keys=False, allow_unicode=True),
    )


def _main_tables(selection: Selection) -> list[Table]:
    return [
        ChosenTable(selection.narrowed(metrics=list(metrics)), across="metric").build(
            "Main metrics", with_problems=False
        )
        for metrics in chunks(selection.metrics, METRICS_PER_TABLE)
    ]


def _measured(selection: Selection) -> list[str]:
    means = {metric: [arm.estimate(metric).mean for arm in selection.arms] for metric in selection.metrics}
    return [metric for metric in selection.metrics if np.isfinite(means[metric]).any()]


def _trend_pictures(selection: Selection) -> list[Picture]:
    """The main metrics against the study's main setting, if it swept one and no other."""
    x, metrics = usual_setting(selection), _measured(selection)[:MOST_METRICS_DRAWN]
    if not (x and metrics) or set(selection.varying_factors) - {x}:
        return []
    figure = lines_figure(selection.narrowed(metrics=metrics), x, WIDTH)
    return [picture(figure, f"The main metrics against {selection.setting_label(x)}")]


def _replicate_pictures(selection: Selection) -> list[Picture]:
    pictures = []
    metrics = [name for name in _measured(selection) if name in selection.study.frame]
    for metric in metrics[:MOST_METRICS_DRAWN]:
        figure = rows_figure(selection.narrowed(metrics=[metric]), with_replicates=True, width=WIDTH)
        pictures.append(picture(figure, f"{selection.measure(metric).title} in each replicate"))
    return pictures


def _zip_pictures(selection: Selection) -> list[Picture]:
    pictures = []
    for estimand in selection.study.whole_estimands[:MOST_ESTIMANDS_DRAWN]:
        coverage = f"{estimand}_coverage"
        figures = _in_figures([arm for arm in selection.arms if arm.estimate(coverage).n])
        for position, arms in enumerate(figures, start=1):
            figure = zip_figure(
                selection.narrowed([coverage], arms), estimand, WIDTH, selection.varying_factors
            )
            part = f" ({position} of {len(figures)})" if len(figures) > 1 else ""
            pictures.append(picture(figure, f"The intervals for {estimand} in each replicate{part}"))
    return pictures


def _in_figures(arms: list[Arm]) -> list[list[Arm]]:
    """Each figure has whole scenarios, as far as they fit."""
    figures: list[list[Arm]] = []
    for _, in_scenario in groupby(arms, lambda arm: arm.scenario):
        for some in chunks(list(in_scenario), PANELS_PER_ZIP_PLOT):
            if not figures or len(figures[-1]) + len(some) > PANELS_PER_ZIP_PLOT:
                figures.append([])
            figures[-1] += some
    return figures


def _inclusion_pictures(selection: Selection) -> list[Picture]:
    if not ranked_predictors(selection.study, selection.arms):
        return []
    caption = (
        "The posterior probability that the tree splits on each leading predictor: "
        "the mean over replicates, with one standard error either side."
    )
    return [picture(inclusion_figure(selection), "Inclusion probabilities", caption)]


def _time_pictures(selection: Selection) -> list[Picture]:
    return [
        picture(time_figure(selection, metric), f"CPU time against {title}", f"{advice} is better.")
        for metric, title, advice in [
            ("rmspe_test", "test RMSPE", "Lower"),
            ("lpds_test", "test LPDS", "Higher"),
        ]
        if timed_arms(selection, metric) and not mixes_definitions(selection.arms, metric)
    ]


def _time_table(study: StudySummary) -> Table | None:
    if "cpu_seconds" not in study.metrics:
        return None
    rows = []
    for method in study.methods:
        times = np.concatenate([arm.values("cpu_seconds") for arm in study.arms if arm.method == method])
        if len(times := times[~np.isnan(times)]):
            rows.append([method, f"{len(times):,}", rounded(times.mean()), rounded(times.sum())])
    notes = given_notes(study.given, (row[0] for row in rows))
    if wall := study.about.get("wall_seconds"):
        cpu = study.about.get("cpu_seconds") or 0
        notes.append(f"The study took {wall:,.0f} seconds of wall time, and {cpu:,.0f} CPU seconds in fits.")
    headings = ["Method", "Fits", "CPU seconds per fit", "Total CPU seconds"]
    return simple_table("CPU time by method", headings, rows, notes=notes) if rows else None
