"""How often each predictor is in the tree: a table for each method, with a column for each scenario."""

from collections.abc import Sequence

import numpy as np

from capgm.common.words import counted
from capgm.data.measures.catalogue import INCLUSION_PREFIX, IRRELEVANT
from capgm.report.formats.layout import Row, Table, chunks
from capgm.report.study.arms import COUNT_HEADINGS, Arm
from capgm.report.study.given import given_notes
from capgm.report.study.summary import StudySummary
from capgm.report.study.tables.metrics import estimate_text

MOST_PREDICTORS = 30
# Where the irrelevant predictors have a row of their own, a list of them all adds little.
MOST_PREDICTORS_IN_A_SIMULATION = 8
SCENARIOS_PER_TABLE = 5


def inclusion_tables(study: StudySummary) -> list[Table]:
    return [
        _table(study, some)
        for arms in arms_with_inclusion(study).values()
        for some in chunks(arms, SCENARIOS_PER_TABLE)
    ]


def arms_with_inclusion(study: StudySummary) -> dict[str, list[Arm]]:
    """By method."""
    by_method: dict[str, list[Arm]] = {method: [] for method in study.methods}
    for arm in study.arms:
        if arm.fits[study.inclusions].notna().to_numpy().any():
            by_method[arm.method].append(arm)
    return {method: arms for method, arms in by_method.items() if arms}


def ranked_predictors(study: StudySummary, arms: Sequence[Arm]) -> dict[str, float]:
    """Each inclusion column's highest mean in any of the arms, from the highest down."""
    highest = {}
    for column in study.inclusions:
        means = [arm.estimate(column).mean for arm in arms]
        if column != IRRELEVANT and not np.isnan(means).all():
            highest[column] = float(np.nanmax(means))
    return dict(sorted(highest.items(), key=lambda item: -round(item[1], 3)))


def _table(study: StudySummary, arms: Sequence[Arm]) -> Table:
    def row(name: str, column: str) -> Row:
        return Row([name, *(estimate_text(arm.estimate(column), 3, len(arm.fits)) for arm in arms)])

    ranked = ranked_predictors(study, arms)
    knows_truth = any(arm.estimate(IRRELEVANT).n for arm in arms)
    limit = MOST_PREDICTORS_IN_A_SIMULATION if knows_truth else MOST_PREDICTORS
    sections = [[row(column.removeprefix(INCLUSION_PREFIX), column) for column in list(ranked)[:limit]]]
    if knows_truth:
        sections.append([row("Mean of the irrelevant", IRRELEVANT)])
    counts = zip(COUNT_HEADINGS, *(arm.counts for arm in arms), strict=True)
    sections.append([Row(list(cells)) for cells in counts])
    notes = given_notes(study.given, [arms[0].method])
    if rest := list(ranked.values())[limit:]:
        notes.append(
            f"Not shown: {counted(len(rest), 'predictor')} at {max(rest):.3f} or less. The CSV has them all."
        )
    return Table(
        f"Inclusion probabilities: {arms[0].method}",
        headings=["Predictor", *(study.describe(arm.scenario) or "Probability" for arm in arms)],
        sections=sections,
        notes=notes,
        records=[
            study.record("inclusion", arm, column, figure)
            for arm in arms
            for column in study.inclusions
            if (figure := arm.estimate(column)).n
        ],
    )
