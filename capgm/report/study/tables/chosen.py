"""One table of chosen metrics, methods and scenarios, with the best of each comparison in bold."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

from capgm.common.words import in_words
from capgm.data.measures.catalogue import Better
from capgm.errors import CapgmError
from capgm.report.formats.layout import Table, decimals_for
from capgm.report.study import caveats
from capgm.report.study.arms import Arm
from capgm.report.study.lookup import Names
from capgm.report.study.ranking import better_in_words, rank
from capgm.report.study.remarks import blank_reason
from capgm.report.study.selection import Selection
from capgm.report.study.tables.arrangement import METHOD, Arrangement, Cell
from capgm.report.study.tables.metrics import estimate_text
from capgm.report.study.tables.published import (
    REPLICATES,
    PublishedFigure,
    figures_for,
    paper_label,
    published_notes,
    require_published,
)

BLANK = "–"
Decimals = int | Mapping[str, int] | None


class ChosenTable:
    """By default a row is a method in a scenario, and a column a metric. `across` arranges it otherwise."""

    def __init__(
        self,
        selection: Selection,
        across: Names = None,
        decimals: Decimals = None,
        with_errors: bool = True,
        published: bool = False,
    ) -> None:
        self.selection, self.with_errors = selection, with_errors
        self.arrangement = Arrangement(selection, across)
        self.published = _published_beside(selection) if published else []
        self.decimals = {metric: chosen_decimals(selection, metric, decimals) for metric in selection.metrics}
        self.n_replicates = caveats.most_replicates(selection)
        self.leaders = {
            (arm, metric)
            for scenario in selection.scenarios
            for metric in selection.metrics
            if (ranking := rank(selection.arms_in(scenario), metric, selection.better(metric, scenario)))
            for arm in ranking.leaders
        }

    def build(
        self,
        caption: str | None = None,
        anchor: str | None = None,
        mark: str = "Bold",
        with_problems: bool = True,
    ) -> Table:
        """`mark` is what the notes call the emphasis. `with_problems` has them count failures too."""
        if anchor and not re.fullmatch(r"[A-Za-z0-9:._-]+", anchor):
            raise CapgmError(
                f"The LaTeX label {anchor!r} may contain only letters, digits and any of : . _ -"
            )
        selection = self.selection
        cells = [self._cell(arm, metric) for arm in selection.arms for metric in selection.metrics]
        cells += [self._published_cell(*placed) for placed in self.published]
        counts = {cell.n_replicates for cell in cells} | {self.n_replicates}
        with_counts = self.arrangement.has_one_arm_per_row and len(counts) > 1
        table = self.arrangement.table(caption or self._title(), cells, with_counts)
        problems = caveats.failure_caveats(selection) + caveats.convergence_caveats(selection)
        records = [self._record(arm, metric) for arm in selection.arms for metric in selection.metrics]
        records += [figure.record(selection.study, "chosen", arm) for arm, _, figure in self.published]
        notes = self._notes(mark) + (problems if with_problems else [])
        return replace(table, notes=notes, records=records, anchor=anchor or "")

    def _title(self) -> str:
        titles = in_words(self.selection.measure(metric).title for metric in self.selection.metrics)
        return f"{self.selection.study.name}: {titles or 'no metrics'}"

    def _cell(self, arm: Arm, metric: str) -> Cell:
        figure = arm.estimate(metric)
        figure = figure if self.with_errors else figure._replace(se=math.nan)
        n_stated = len(arm.fits) if self.arrangement.has_one_arm_per_row else self.n_replicates
        text = estimate_text(figure, self.decimals[metric], n_stated) or BLANK
        label, place = self.selection.marked_label(arm.method), self.selection.methods.index(arm.method)
        return Cell(arm, metric, label, place, text, len(arm.fits), is_best=(arm, metric) in self.leaders)

    def _published_cell(self, arm: Arm, place: float, figure: PublishedFigure) -> Cell:
        text = figure.text if self.with_errors else figure.mean
        return Cell(
            arm, figure.metric, figure.row_label, place, text, REPLICATES[figure.study], is_published=True
        )

    def _notes(self, mark: str) -> list[str]:
        selection = self.selection
        if not selection.arms:
            return ["No fit has finished yet."]
        shown = [*self.arrangement.rows, *self.arrangement.columns]
        fixed = [name for name in selection.study.factors if name not in shown]
        where = selection.describe_arm(selection.arms[0], fixed)
        figures = "Estimates (Monte Carlo standard errors) from" if self.with_errors else "Estimates from"
        opening = f"{figures if self.n_replicates > 1 else 'From'} {caveats.replicates_run(selection)}"
        return [
            f"{opening}{f' ({where})' if where else ''}.",
            *self._bold_note(mark),
            *caveats.design_caveats(selection),
            *selection.given_notes(selection.methods),
            *caveats.blank_caveats(selection),
            *published_notes(
                [figure for *_, figure in self.published],
                "Rows" if METHOD in self.arrangement.rows else "Columns",
            ),
        ]

    def _bold_note(self, mark: str) -> list[str]:
        if not self.leaders:
            return []
        selection = self.selection
        titles: dict[Better, dict[str, None]] = {}
        for metric in selection.metrics:
            for scenario in selection.scenarios:
                title = selection.measure(metric).title
                titles.setdefault(selection.better(metric, scenario), {})[title] = None
        unranked = titles.pop(None, {})
        rules = "; ".join(f"{in_words(named)} {better_in_words(better)}" for better, named in titles.items())
        level = (
            ", and any within Monte Carlo error of it (paired 95% interval)" if self.n_replicates > 1 else ""
        )
        return [
            f"{mark}: the best ({rules}){level}.",
            *([f"Not ranked: {in_words(unranked)}."] if unranked else []),
        ]

    def _record(self, arm: Arm, metric: str) -> dict[str, Any]:
        figure, study = arm.estimate(metric), self.selection.study
        lower, upper = figure.interval
        more = {"label": self.selection.method_label(arm.method), "best": (arm, metric) in self.leaders}
        return study.record(
            "chosen",
            arm,
            metric,
            figure,
            lower=lower,
            upper=upper,
            blank=blank_reason(study, arm, metric),
            **more,
        )


def _published_beside(selection: Selection) -> list[tuple[Arm, float, PublishedFigure]]:
    """Each figure, with an arm in its scenario and its place: after the last method that it belongs to."""
    require_published(selection.study)
    places = {paper_label(method): place + 0.5 for place, method in enumerate(selection.methods)}
    arms = {(arm.scenario, paper_label(arm.method)): arm for arm in selection.arms}
    return [
        (arm, places[label], figure)
        for (_, label), arm in arms.items()
        for metric, figure in figures_for(selection.study, arm).items()
        if metric in selection.metrics
    ]


def chosen_decimals(selection: Selection, metric: str, asked: Decimals = None) -> int:
    """Enough to show the smallest standard error, but no more than two digits of a typical one."""
    if isinstance(asked, Mapping):
        asked = asked.get(metric)
    if asked is not None:
        if not isinstance(asked, Integral) or not 0 <= asked <= 9:
            raise CapgmError(f"The decimals should be a whole number from 0 to 9, not {asked!r:.80}.")
        return int(asked)
    figures = [arm.estimate(metric) for arm in selection.arms]
    usual = selection.study.measure(metric).decimals
    usual = decimals_for((figure.mean for figure in figures), 3) if usual is None else usual
    # Equal values can have a standard error of rounding alone.
    errors = [se for mean, se, _ in figures if math.isfinite(se) and se > 1e-12 * abs(mean)]
    if not errors:
        return usual
    by_error = min(decimals_for([min(errors)], 1), decimals_for(errors, 2))
    return min(max(by_error, min(usual, decimals_for(errors, 2))), usual + 3)
