"""Which of a table's dimensions go across its columns, and which down its rows."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from capgm.common.words import in_words
from capgm.errors import CapgmError
from capgm.report.formats.layout import Row, Table
from capgm.report.study.arms import Arm
from capgm.report.study.lookup import Names, unknown
from capgm.report.study.selection import Selection

# Beside the data's settings. A metric may be split into its estimand and its measure, as in ate and bias.
METHOD, METRIC, ESTIMAND, MEASURE = "<method>", "<metric>", "<estimand>", "<measure>"
_BY_WORD = {"method": METHOD, "metric": METRIC, "measure": MEASURE}


class Cell(NamedTuple):
    """A published figure has the arm beside which it stands, and a `method` and `place` of its own."""

    arm: Arm
    metric: str
    method: str
    place: float
    text: str
    n_replicates: int
    is_best: bool = False
    is_published: bool = False


class Arrangement:
    """`across` names the dimensions of the columns, the outermost first. The others go down the rows."""

    def __init__(self, selection: Selection, across: Names) -> None:
        self.selection = selection
        self.columns = self._dimensions(across) if across else [self._usual_columns()]
        self.factors = [name for name in selection.varying_factors if name not in self.columns]
        self.rows = [*self.factors, *[ESTIMAND] * (MEASURE in self.columns)]
        self.rows += [METHOD] * (METHOD not in self.columns)
        if not {METRIC, MEASURE} & set(self.columns):
            if len(selection.metrics) > 1 or not self.rows:
                self.rows.insert(0, METRIC)
            else:
                self.columns.insert(0, METRIC)
        self._measures = {metric: selection.measure(metric) for metric in selection.metrics}

    @property
    def has_one_arm_per_row(self) -> bool:
        return self.columns in ([METRIC], [MEASURE])

    def table(self, title: str, cells: Sequence[Cell], with_counts: bool) -> Table:
        """`cells` are in the order of the scenarios, and then of the metrics."""
        columns = self._grouped(cells, self.columns)
        column_of = {cell: place for place, column in enumerate(columns) for cell in column}
        # With methods in rows, a section compares them. Otherwise it has one value of the first dimension.
        n_shared = len(self.rows) - 1 if METHOD in self.rows else int(len(self.rows) > 1)
        sections = []
        for _, lines in groupby(
            self._grouped(cells, self.rows),
            lambda line: [self._key(line[0], dimension) for dimension in self.rows[:n_shared]],
        ):
            rows: list[Row] = []
            for line in lines:
                texts = [self._row_label(line[0], dimension) for dimension in self.rows]
                if rows:
                    texts[:n_shared] = [""] * n_shared
                placed = {len(self.rows) + column_of[cell]: cell for cell in line}
                # A cell is empty where the method was not run.
                places = range(len(self.rows), len(self.rows) + len(columns))
                texts += [placed[at].text if at in placed else "" for at in places]
                texts += [str(line[0].n_replicates)] * with_counts
                bold = frozenset(at for at, cell in placed.items() if cell.is_best)
                rows.append(Row(texts, all(cell.is_published for cell in line), bold))
            sections.append(rows)

        paths = [[self._row_heading(dimension)] for dimension in self.rows]
        paths += [self._column_headings(column[0]) for column in columns] + [["Replicates"]] * with_counts
        depth = max([2, *map(len, paths)])
        padded = [[""] * (depth - len(path)) + path for path in paths]
        *upper, spanners, headings = ([path[level] for path in padded] for level in range(depth))
        return Table(title, headings, sections, len(self.rows), spanners, upper_spanners=upper)

    def _usual_columns(self) -> str:
        """A vector's elements side by side would not fit a page."""
        study = self.selection.study
        estimands = set(map(study.estimand_of, self.selection.metrics))
        return MEASURE if len(estimands & set(study.vector_of)) > 1 and "" not in estimands else METRIC

    def _dimensions(self, across: str | Sequence[str]) -> list[str]:
        dimensions = list(map(self._dimension, [across] if isinstance(across, str) else across))
        if len(set(dimensions)) < len(dimensions) or {METRIC, MEASURE} <= set(dimensions):
            raise CapgmError(f"Each dimension can go across the columns only once. Got {in_words(across)}.")
        return dimensions

    def _dimension(self, name: str) -> str:
        """A setting of the data that is called `method` keeps that name. The methods are then `methods`."""
        study, word = self.selection.study, str(name).removesuffix("s")
        if factors := [factor for factor in (name, f"data.{name}") if factor in study.factors]:
            return factors[0]
        if word in _BY_WORD:
            return _BY_WORD[word]
        if name in study.swept or f"method.{name}" in study.swept:
            raise CapgmError(
                f"Only a setting of the data can go across the columns, and {name} is a method's setting. "
                "Put `method` across to give each of its values a column."
            )
        raise unknown("swept setting", name, [*study.factors, *_BY_WORD])

    def _grouped(self, cells: Sequence[Cell], dimensions: list[str]) -> list[list[Cell]]:
        """The cells of each row, or of each column. Within what encloses it, a value keeps its order."""
        groups: dict[tuple, list[Cell]] = {}
        for cell in cells:
            groups.setdefault(tuple(self._key(cell, name) for name in dimensions), []).append(cell)
        firsts: dict[tuple, int] = {}
        for place, key in enumerate(groups):
            for length in range(len(key)):
                firsts.setdefault(key[: length + 1], place)

        def position(key: tuple) -> list[float]:
            return [
                key[at] if dimension == METHOD else firsts[key[: at + 1]]
                for at, dimension in enumerate(dimensions)
            ]

        return [groups[key] for key in sorted(groups, key=position)]

    def _key(self, cell: Cell, dimension: str) -> str | float:
        if dimension == METHOD:
            return cell.place
        if dimension == METRIC:
            return cell.metric
        if dimension in (ESTIMAND, MEASURE):
            measure = self._measures[cell.metric]
            return measure.spanner if dimension == ESTIMAND else measure.heading
        return self.selection.value_of(cell.arm, dimension)

    def _row_heading(self, dimension: str) -> str:
        if dimension in (METRIC, ESTIMAND):
            return dimension.strip("<>").capitalize()
        label = self.selection.setting_label("method" if dimension == METHOD else dimension)
        return label.capitalize() if label in ("method", "data", "effect") else label

    def _row_label(self, cell: Cell, dimension: str) -> str:
        if dimension == METHOD:
            return cell.method
        if dimension == METRIC:
            return self._measures[cell.metric].title
        key = str(self._key(cell, dimension))
        return key if dimension == ESTIMAND else self.selection.value_label(dimension, key)

    def _column_headings(self, cell: Cell) -> list[str]:
        """From the top down."""
        headings, measure = [], self._measures[cell.metric]
        for dimension in self.columns:
            if dimension == METHOD:
                headings.append(cell.method)
            elif dimension == MEASURE:
                headings.append(measure.heading)
            elif dimension == METRIC:
                is_last = dimension == self.columns[-1]
                headings += [measure.spanner, measure.heading] if is_last else [measure.title]
            else:
                headings.append(self.selection.describe(dimension, str(self._key(cell, dimension))))
        return headings
