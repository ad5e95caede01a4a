"""Tables with a row for each scenario and method, and a column for each metric."""

from collections.abc import Sequence
from itertools import groupby

from capgm.report.formats.layout import Row, Table, chunks, decimals_for, interval, mean_and_error, number
from capgm.report.study import measures
from capgm.report.study.measures import Measure
from capgm.report.study.summary import COUNT_HEADINGS, Arm, Estimate, StudySummary
from capgm.report.study.tables.published import CREDIT, REPLICATES, figures_for, paper_label

METRICS_PER_TABLE = 5
_PREDICTION_NOTE = (
    "RMSPE: root mean squared prediction error, lower is better. LPDS: sum over rows of the posterior mean "
    "log density, higher is better. LPPD: the same with the log of the posterior mean density."
)
_CLUSTERS_NOTE = "Of the Dahl partition of the rows. ARI: adjusted Rand index against the truth, where known."
_TREE_NOTE = "Groups are the tree's non-empty leaves. DC: distribution cluster."
_POSTERIOR_NOTE = "Posterior mean and 95% credible interval, each averaged over the replicates."


def metric_tables(study: StudySummary, published: bool) -> list[Table]:
    """The paper's three tables, its real-data table of cluster counts, and the study's own metrics."""
    # The paper gives the training LPDS for real data only, and the table is wide enough without it.
    simulated = "effect" in study.factors
    prediction = [
        measure for measure in measures.PREDICTION if not (simulated and measure.name == "lpds_train")
    ]
    layouts: list[tuple[str, str, Sequence[Measure], list[str]]] = [
        ("prediction", "Prediction", prediction, [_PREDICTION_NOTE]),
        ("clusters", "Clusters", measures.CLUSTERS, [_CLUSTERS_NOTE]),
        ("tree", "Tree and distribution clusters", measures.TREE, [_TREE_NOTE]),
        ("posterior", "Posterior cluster counts", measures.POSTERIOR_COUNTS, [_POSTERIOR_NOTE]),
    ]
    for names in chunks(study.users_metrics, METRICS_PER_TABLE):
        layouts.append(("other", "Other metrics", [measures.measure_named(name) for name in names], []))

    tables = []
    for name, title, columns, notes in layouts:
        present = [measure for measure in columns if measure.name in study.metrics]
        # The first table lists every method, so that one whose fits all failed is not overlooked.
        arms = [
            arm
            for arm in study.arms
            if name == "prediction" or any(arm.estimate(measure.name).n for measure in present)
        ]
        if arms:
            tables.append(_MetricTable(study, name, present, arms, published).build(title, notes))
    return tables


def column_decimals(study: StudySummary, measure: Measure) -> int:
    if measure.decimals is not None:
        return measure.decimals
    return decimals_for(arm.estimate(measure.name).mean for arm in study.arms)


def estimate_text(figure: Estimate, decimals: int, n_expected: int) -> str:
    """Says so if some replicates lack the metric."""
    text = mean_and_error(figure.mean, figure.se, decimals)
    return f"{text} n={figure.n}" if 0 < figure.n < n_expected else text


def scenario_sections(rows: Sequence[tuple[Arm, Row]]) -> list[list[Row]]:
    """Put the factors' values before the first row of each scenario."""
    return [
        [
            Row([*(value if position == 0 else "" for value in scenario), *row.cells], row.published)
            for position, (_, row) in enumerate(section)
        ]
        for scenario, section in groupby(rows, key=lambda pair: pair[0].scenario)
    ]


class _MetricTable:
    def __init__(
        self, study: StudySummary, name: str, columns: list[Measure], arms: list[Arm], published: bool
    ) -> None:
        self.study, self.name, self.columns, self.arms, self.published = study, name, columns, arms, published
        self.decimals = {measure.name: column_decimals(study, measure) for measure in columns}
        self.records: list[dict] = []

    def build(self, title: str, notes: list[str]) -> Table:
        rows = []
        for arms in self._sharing_a_published_row():
            rows += [(arm, self._our_row(arm)) for arm in arms]
            if self.published and (row := self._published_row(arms[0])):
                rows.append((arms[0], row))
        if any(row.published for _, row in rows):
            notes = [*notes, f"Rows marked 'paper' are the figures published in {CREDIT}."]
        labels = [*self.study.factors, "Method"]
        return Table(
            title,
            headings=[*labels, *(measure.heading for measure in self.columns), *COUNT_HEADINGS],
            sections=scenario_sections(rows),
            n_labels=len(labels),
            spanners=[""] * len(labels) + [measure.spanner for measure in self.columns] + [""] * 3,
            notes=notes,
            records=self.records,
        )

    def _sharing_a_published_row(self) -> list[list[Arm]]:
        together: dict[tuple, list[Arm]] = {}
        for arm in self.arms:
            label = paper_label(arm.method) if self.published else arm.method
            together.setdefault((arm.scenario, label), []).append(arm)
        return list(together.values())

    def _our_row(self, arm: Arm) -> Row:
        cells = []
        for metric, decimals in self.decimals.items():
            figure, ends = arm.estimate(metric), {}
            if self.name == "posterior":
                ends = {
                    end: arm.estimate(name).mean for end, name in measures.interval_columns(metric).items()
                }
                span = interval(ends["lower"], ends["upper"], min(decimals, 1))
                cells.append(f"{number(figure.mean, decimals)} {span}".strip())
            else:
                cells.append(estimate_text(figure, decimals, len(arm.fits)))
            if figure.n or arm.fits.empty:
                self.records.append(self.study.record(self.name, arm, metric, figure, **ends))
        if not self.columns:
            self.records.append(self.study.record(self.name, arm, "", arm.estimate("")))
        return Row([arm.method, *cells, *arm.counts])

    def _published_row(self, arm: Arm) -> Row | None:
        figures = {
            metric: figure
            for metric, figure in figures_for(self.study, arm).items()
            if metric in self.decimals
        }
        if not figures:
            return None
        replicates, name = REPLICATES[self.study.name], next(iter(figures.values())).row_name
        origin = {"method": name, "source": "paper", "failed": None, "unconverged": None}
        for metric, figure in figures.items():
            printed = Estimate(float(figure.mean), float(figure.se), replicates)
            self.records.append(self.study.record(self.name, arm, metric, printed, **origin))
        cells = [figures[metric].text if metric in figures else "" for metric in self.decimals]
        return Row([f"paper: {name}", *cells, str(replicates), "", ""], published=True)
