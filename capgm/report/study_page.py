"""One self-contained HTML page on a study."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import yaml

from capgm.report.formats.html import Picture, picture, render_page
from capgm.report.formats.layout import Table, rounded, simple_table
from capgm.report.study.measures import HEADLINE, measure_named
from capgm.report.study.plots import page as study_figures
from capgm.report.study.remarks import failed_fits
from capgm.report.study.summary import StudySummary
from capgm.report.study.tables.inclusion import inclusion_tables
from capgm.report.study.tables.metrics import metric_tables
from capgm.report.study.tables.paired import paired_tables
from capgm.report.study.tables.published import require_published
from capgm.report.tables import HOW_TO_READ

MOST_FAILURES = 100


def render_study_page(
    frame: pd.DataFrame,
    about: Mapping[str, Any] | None = None,
    published: bool = False,
    reference: str | None = None,
) -> str:
    """The arguments are those of `render_tables`."""
    study = StudySummary(frame, about)
    if published:
        require_published(study)
    spec = study.about.get("spec") or ""
    versions = study.about.get("versions") or {}
    return render_page(
        "study.html",
        study=study,
        title=study.name,
        description=study.about.get("description") or "",
        how_to_read=HOW_TO_READ,
        tables=metric_tables(study, published),
        paired=paired_tables(study, reference),
        replicates=_replicate_pictures(study),
        hidden_scenarios=max(0, len(study.scenarios) - study_figures.MOST_SCENARIOS),
        inclusion=_inclusion_pictures(study),
        inclusion_tables=inclusion_tables(study),
        times=_time_pictures(study),
        time_table=_time_table(study),
        failures=failed_fits(study)[:MOST_FAILURES],
        versions={name: str(version) for name, version in versions.items()},
        spec=spec if isinstance(spec, str) else yaml.safe_dump(spec, sort_keys=False, allow_unicode=True),
    )


def _replicate_pictures(study: StudySummary) -> list[Picture]:
    pictures = []
    for metric in [*HEADLINE, *study.users_metrics]:
        if any(arm.estimate(metric).n for arm in study.arms):
            title = f"{measure_named(metric).title} in each replicate"
            pictures.append(picture(study_figures.replicates_figure(study, metric), title))
    return pictures


def _inclusion_pictures(study: StudySummary) -> list[Picture]:
    if not study.inclusions:
        return []
    caption = (
        "The posterior probability that the tree splits on each leading predictor: "
        "the mean over replicates, with one standard error either side."
    )
    return [picture(study_figures.inclusion_figure(study), "Inclusion probabilities", caption)]


def _time_pictures(study: StudySummary) -> list[Picture]:
    return [
        picture(study_figures.time_figure(study, metric), f"Time against {title}", f"{advice} is better.")
        for metric, title, advice in [
            ("rmspe_test", "test RMSPE", "Lower"),
            ("lpds_test", "test LPDS", "Higher"),
        ]
        if study_figures.timed_arms(study, metric)
    ]


def _time_table(study: StudySummary) -> Table | None:
    columns = {"seconds": "Seconds", "cpu_seconds": "CPU seconds"}
    columns = {name: heading for name, heading in columns.items() if name in study.metrics}
    rows = []
    for method in study.methods:
        arms = [arm for arm in study.arms if arm.method == method]
        if n_fits := sum(len(arm.fits) for arm in arms):
            totals = [sum(np.nansum(arm.values(name)) for arm in arms) for name in columns]
            rows.append(
                [
                    method,
                    f"{n_fits:,}",
                    *(rounded(time) for total in totals for time in (total / n_fits, total)),
                ]
            )
    headings = [f"{heading} {scope}" for heading in columns.values() for scope in ("a fit", "in all")]
    notes = []
    if wall := study.about.get("wall_seconds"):
        cpu = study.about.get("cpu_seconds") or 0
        notes = [f"Its runs took {wall:,.0f} seconds on the clock, and {cpu:,.0f} CPU seconds in fits."]
    table = simple_table("Time by method", ["Method", "Fits", *headings], rows, notes=notes)
    return table if rows and columns else None
