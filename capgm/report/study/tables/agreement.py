"""Judge our figures against every published one. docs/tables.md states the rule and the reasons for it."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import groupby
from typing import Any, NamedTuple

import pandas as pd

from capgm.data.measures.columns import BUILT_IN
from capgm.errors import CapgmError
from capgm.report.formats.layout import Row, Table, mean_and_error, number, simple_table
from capgm.report.formats.writers import format_tables
from capgm.report.study.arms import Arm, Estimate
from capgm.report.study.given import given_notes
from capgm.report.study.summary import StudySummary
from capgm.report.study.tables.published import (
    CREDIT,
    PAPERS_CAM,
    PublishedFigure,
    published_figures,
    require_published,
)

NORMAL_QUANTILE = 2.576  # two-sided 99%
TEST_ROWS = 2000
FEWEST_REPLICATES = 10
VERDICTS = ("agree", "better", "worse", "not judged")
TRUE_COUNTS = {
    "sim1": {"n_oc": 4, "n_oc_1pct": 4, "tree_depth": 3, "n_groups": 8, "n_dc": 4},
    "sim2": {"n_oc": 4, "n_oc_1pct": 4, "tree_depth": 2, "n_groups": 4, "n_dc": 3},
}
# The variance of a row's atom given its predictors, in squared effect sizes, from each study's design.
ATOM_VARIANCE = {"sim1": 0.0, "sim2": 0.58}
AS_PUBLISHED, DEFAULT = "as published", "default"


class Comparison(NamedTuple):
    figure: PublishedFigure
    samplers: str
    method: str
    ours: Estimate
    tolerance: float
    verdict: str
    given: str | None


def tolerance(figure: PublishedFigure, ours: Estimate) -> float:
    """The largest difference that counts as agreement."""
    # A standard error printed as zero lies somewhere below half a unit: take the middle of that range.
    published_se = float(figure.se) or _last_digit(figure.se) / 4
    test_set_sd = {
        "rmspe_test": float(figure.mean) / math.sqrt(2 * TEST_ROWS),
        "lpds_test": math.sqrt(TEST_ROWS / 2),
    }.get(figure.metric, 0.0)
    noise = math.sqrt(ours.se**2 + published_se**2 + 2 * test_set_sd**2)
    return _last_digit(figure.mean) / 2 + NORMAL_QUANTILE * noise


def verdict(figure: PublishedFigure, ours: Estimate) -> str:
    if ours.n < FEWEST_REPLICATES:
        return "not judged"
    if abs(ours.mean - float(figure.mean)) <= tolerance(figure, ours):
        return "agree"
    return "better" if _loss(figure, ours.mean) < _loss(figure, float(figure.mean)) else "worse"


def _last_digit(printed: str) -> float:
    return 10.0 ** -len(printed.partition(".")[2])


def _loss(figure: PublishedFigure, value: float) -> float:
    if figure.metric in TRUE_COUNTS[figure.study]:
        return abs(value - TRUE_COUNTS[figure.study][figure.metric])
    if figure.metric == "rmspe_train":
        # Below the true model's error a method is overfitting, which is no merit.
        return abs(value - math.sqrt(1 + ATOM_VARIANCE[figure.study] * float(figure.effect) ** 2))
    return value if figure.metric == "rmspe_test" else -value


def compare(studies: Iterable[StudySummary]) -> list[Comparison]:
    """One comparison for each published figure, and a second where the method has two samplers."""
    arms: dict[tuple[str, ...], Arm] = {}
    given: dict[str, dict[str, str]] = {}
    for study in studies:
        require_published(study)
        if study.name in given:
            raise CapgmError(f"Two of the results are of {study.name}. Give one for sim1 and one for sim2.")
        given[study.name] = study.given
        arms |= {(study.name, *arm.scenario, arm.method): arm for arm in study.arms}

    comparisons = []
    for figure in published_figures():
        default = arms.get((figure.study, figure.effect, figure.label))
        as_published = arms.get((figure.study, figure.effect, f"{figure.label}-published"))
        has_two_samplers = figure.label in ("capgm", "cam", "dp")
        had = given.get(figure.study, {})
        comparisons.append(
            _comparison(figure, AS_PUBLISHED, as_published if has_two_samplers else default, had)
        )
        if has_two_samplers:
            comparisons.append(_comparison(figure, DEFAULT, default, had))
    return comparisons


def _comparison(figure: PublishedFigure, samplers: str, arm: Arm | None, given: dict[str, str]) -> Comparison:
    ours = arm.estimate(figure.metric) if arm else Estimate(math.nan, math.nan, 0)
    method = arm.method if arm else ""
    return Comparison(
        figure, samplers, method, ours, tolerance(figure, ours), verdict(figure, ours), given.get(method)
    )


def render_agreement(results: Iterable[tuple[pd.DataFrame, Mapping[str, Any]]], format: str = "text") -> str:
    """The counts of each verdict, then every figure. `results` has each study's frame and about."""
    comparisons = compare(StudySummary(frame, about) for frame, about in results)
    parts: dict[tuple[str, str], list[Comparison]] = {}
    for samplers in (AS_PUBLISHED, DEFAULT):
        for comparison in comparisons:
            if comparison.samplers == samplers:
                parts.setdefault((samplers, comparison.figure.study), []).append(comparison)
    details = [_detail_table(study, samplers, part) for (samplers, study), part in parts.items()]
    preface = f"Our figures against the {len(published_figures())} published in {CREDIT}."
    return format_tables([_count_table(parts), *details], format, preface)


def _count_table(parts: dict[tuple[str, str], list[Comparison]]) -> Table:
    def row(samplers: str, study: str, part: list[Comparison]) -> list[str]:
        counts = Counter(comparison.verdict for comparison in part)
        return [samplers, study, str(len(part)), *(str(counts[name]) for name in VERDICTS)]

    rows = []
    for samplers, keys in groupby(parts, key=lambda key: key[0]):
        studies = {study: parts[samplers, study] for _, study in keys}
        studies["both"] = [comparison for part in studies.values() for comparison in part]
        rows += [row(samplers, study, part) for study, part in studies.items()]
    notes = [
        "A figure agrees if the difference is within half its last printed digit plus "
        f"{NORMAL_QUANTILE} standard errors, which count both studies' Monte Carlo error and both test sets. "
        f"A figure with fewer than {FEWEST_REPLICATES} replicates here is not judged.",
        "CAPGM, CAM and DP have a default sampler and the paper's, so their figures are judged twice.",
    ]
    headings = ["Sampler", "Study", "Figures", *(name.capitalize() for name in VERDICTS)]
    return simple_table("Agreement with the paper", headings, rows, n_labels=2, notes=notes)


def _detail_table(study: str, samplers: str, comparisons: list[Comparison]) -> Table:
    def place(comparison: Comparison) -> tuple[str, str]:
        return comparison.figure.label, comparison.figure.effect

    ordered = sorted(comparisons, key=place)
    sections = [
        [_detail_row(comparison) for comparison in section]
        for _, section in groupby(ordered, key=lambda comparison: comparison.figure.label)
    ]
    headings = ["Paper's row", "Our method", "Effect", "Metric"]
    headings += ["Published", "Ours", "Replicates", "Difference", "Tolerance", "Verdict"]
    records = [_record(comparison) for comparison in ordered]
    given = {comparison.method: comparison.given for comparison in ordered if comparison.given}
    notes = [PAPERS_CAM, *given_notes(given, given)]
    return Table(f"{study}, sampler {samplers}", headings, sections, n_labels=4, notes=notes, records=records)


def _detail_row(comparison: Comparison) -> Row:
    figure, ours = comparison.figure, comparison.ours
    decimals = BUILT_IN[figure.metric].decimals or 3
    labels = [figure.row_name, comparison.method, figure.effect, figure.metric]
    figures = [figure.text, mean_and_error(ours.mean, ours.se, decimals), str(ours.n)]
    margins = [number(value, decimals) for value in (ours.mean - float(figure.mean), comparison.tolerance)]
    return Row([*labels, *figures, *margins, comparison.verdict])


def _record(comparison: Comparison) -> dict[str, Any]:
    figure, ours = comparison.figure, comparison.ours
    return {
        "study": figure.study,
        "effect": figure.effect,
        "published_method": figure.method,
        "predictors": figure.predictors,
        "metric": figure.metric,
        "published_mean": figure.mean,
        "published_se": figure.se,
        "sampler": comparison.samplers,
        "method": comparison.method,
        "mean": ours.mean,
        "se": ours.se,
        "replicates": ours.n,
        "tolerance": comparison.tolerance,
        "verdict": comparison.verdict,
        "published_given": figure.given,
        "given": comparison.given,
    }
