"""One table of chosen metrics, methods and scenarios, with the best of each comparison in bold."""

import math
import re
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

from capgm.data.measures.catalogue import Better
from capgm.errors import CapgmError
from capgm.report.formats.layout import Row, Table, decimals_for, in_words
from capgm.report.study import caveats
from capgm.report.study.arms import Arm
from capgm.report.study.ranking import better_in_words, rank
from capgm.report.study.remarks import blank_reason
from capgm.report.study.selection import Selection
from capgm.report.study.tables.metrics import estimate_text

BLANK = "–"
Decimals = int | Mapping[str, int] | None


class ChosenTable:
    """A row is a method in a scenario, and a column a metric. `across` spreads a factor over columns."""

    def __init__(self, selection: Selection, across: str | None = None, decimals: Decimals = None) -> None:
        self.selection = selection
        self.across = across and selection.setting_named(across)
        if self.across and self.across not in selection.study.factors:
            raise CapgmError(
                f"Only a setting of the data can go across the columns, and {across} is a method's."
            )
        self.factors = [name for name in selection.varying_factors if name != self.across]
        self.decimals = {metric: chosen_decimals(selection, metric, decimals) for metric in selection.metrics}
        self.n_replicates = caveats.most_replicates(selection)
        self.counts_differ = any(len(arm.fits) != self.n_replicates for arm in selection.arms)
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
        with_troubles: bool = True,
    ) -> Table:
        """`mark` is what the notes call the emphasis. `with_troubles` has them count failures too."""
        if anchor and not re.fullmatch(r"[A-Za-z0-9:._-]+", anchor):
            raise CapgmError(f"The LaTeX label {anchor!r} may hold only letters, digits and any of : . _ -")
        selection = self.selection
        labels = [*map(selection.setting_label, self.factors), selection.label("method")]
        labels = [label.capitalize() if label in ("method", "data", "effect") else label for label in labels]
        measures = [selection.measure(metric) for metric in selection.metrics]
        if not self.across:
            heads = [(measure.spanner, measure.heading) for measure in measures]
            heads += [("", "Replicates")] * self.counts_differ
            sections = self._sections([(metric, "") for metric in selection.metrics])
        else:
            levels = dict.fromkeys(map(self._level, selection.arms))
            is_stacked = len(measures) > 1  # side by side, they would not fit a page
            spanner = measures[0].title if len(measures) == 1 else ""
            labels = ["Metric"] * is_stacked + labels
            heads = [(spanner, selection.describe(self.across, level)) for level in levels]
            sections = [
                section
                for measure in measures
                for section in self._sections(
                    [(measure.name, level) for level in levels], [measure.title] * is_stacked
                )
            ]
        troubles = caveats.failure_caveats(selection) + caveats.convergence_caveats(selection)
        return Table(
            caption or self._title(),
            headings=[*labels, *(heading for _, heading in heads)],
            sections=sections,
            n_labels=len(labels),
            spanners=[""] * len(labels) + [spanner for spanner, _ in heads],
            notes=self._notes(mark) + (troubles if with_troubles else []),
            records=[self._record(arm, metric) for arm in selection.arms for metric in selection.metrics],
            anchor=anchor or "",
        )

    def _level(self, arm: Arm) -> str:
        return self.selection.value_of(arm, self.across) if self.across else ""

    def _title(self) -> str:
        titles = in_words(self.selection.measure(metric).title for metric in self.selection.metrics)
        return f"{self.selection.study.name}: {titles or 'no metrics'}"

    def _sections(self, columns: Sequence[tuple[str, str]], leading: Sequence[str] = ()) -> list[list[Row]]:
        """A column is a metric and a value of `across`. `leading` goes before each section's own labels."""
        selection = self.selection
        grid: dict[tuple[str, ...], dict[str, dict[str, Arm]]] = {}
        for arm in selection.arms:
            values = tuple(selection.value_of(arm, name) for name in self.factors)
            grid.setdefault(values, {}).setdefault(arm.method, {})[self._level(arm)] = arm
        sections = []
        for values, methods in grid.items():
            place, rows = [*leading, *map(selection.value_label, self.factors, values)], []
            for method in sorted(methods, key=selection.methods.index):
                rows.append(self._row([*place, selection.marked_label(method)], methods[method], columns))
                place = [""] * len(place)
            sections.append(rows)
        return sections

    def _row(self, labels: list[str], arms: dict[str, Arm], columns: Sequence[tuple[str, str]]) -> Row:
        """A cell is empty where the method was not run, and BLANK where it gave no figure."""
        cells, bold = list(labels), set()
        for metric, level in columns:
            if (arm := arms.get(level)) is None:
                cells.append("")
                continue
            if (arm, metric) in self.leaders:
                bold.add(len(cells))
            n_stated = self.n_replicates if self.across else len(arm.fits)
            cells.append(estimate_text(arm.estimate(metric), self.decimals[metric], n_stated) or BLANK)
        if self.counts_differ and not self.across:
            cells.append(str(len(arms[""].fits)))
        return Row(cells, bold=frozenset(bold))

    def _notes(self, mark: str) -> list[str]:
        selection = self.selection
        if not selection.arms:
            return ["No fit has finished yet."]
        fixed = [name for name in selection.study.factors if name not in [*self.factors, self.across]]
        where = selection.describe_arm(selection.arms[0], fixed)
        figures = "Estimates (Monte Carlo standard errors) from" if self.n_replicates > 1 else "From"
        notes = [f"{figures} {caveats.replicates_run(selection)}{f' ({where})' if where else ''}."]
        notes += (
            self._bold_note(mark)
            + selection.given_notes(selection.methods)
            + caveats.blank_caveats(selection)
        )
        return notes

    def _bold_note(self, mark: str) -> list[str]:
        if not self.leaders:
            return []
        selection = self.selection
        titles: dict[Better, dict[str, None]] = {}
        for metric in selection.metrics:
            for scenario in selection.scenarios:
                titles.setdefault(selection.better(metric, scenario), {})[selection.measure(metric).title] = (
                    None
                )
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
    errors = [figure.se for figure in figures if math.isfinite(figure.se) and figure.se > 0]
    if not errors:
        return usual
    by_error = min(decimals_for([min(errors)], 1), decimals_for(errors, 2))
    return min(max(by_error, min(usual, decimals_for(errors, 2))), usual + 3)
