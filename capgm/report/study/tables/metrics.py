"""Tables with a row for each scenario and method, and a column for each metric."""

from collections.abc import Sequence
from itertools import groupby

from capgm.common.estimator_accuracy import POOLED
from capgm.data.measures.catalogue import Measure
from capgm.data.measures.columns import in_table, interval_columns, measure_named
from capgm.report.formats.layout import Row, Table, chunks, decimals_for, interval, mean_and_error, number
from capgm.report.study import caveats
from capgm.report.study.arms import COUNT_HEADINGS, Arm, Estimate
from capgm.report.study.given import given_notes
from capgm.report.study.remarks import blank_notes, recorded_reason
from capgm.report.study.selection import Selection
from capgm.report.study.summary import StudySummary
from capgm.report.study.tables.published import (
    REPLICATES,
    PublishedFigure,
    figures_for,
    paper_label,
    published_notes,
)

METRICS_PER_TABLE = 5
_PREDICTION_NOTE = (
    "RMSPE: root mean squared prediction error, lower is better. LPDS: sum over rows of the posterior mean "
    "log density, higher is better. LPPD: the same with the log of the posterior mean density."
)
_MEAN_NOTE = "Predictions and intervals for E[y | x] against its true value, on the test rows."
_DISTRIBUTION_NOTE = (
    "On the test rows. CRPS: continuous ranked probability score. KL: true minus predicted log density. "
    "Scores are means over the rows, and lower is better."
)
_SURVIVAL_NOTE = (
    "The predicted probability of surviving past the horizon, on the test rows. The Brier score is weighted "
    "for censoring. RMSE and coverage are against the true probability."
)
_SELECTION_NOTE = (
    "A predictor is selected if its inclusion probability is above 0.5. TPR: fraction of relevant predictors "
    "that are selected. FDR: fraction of selected predictors that are irrelevant."
)
ESTIMAND_NOTE = "The performance measures of Morris, White and Crowther (2019), for 95% intervals."
ESTIMAND_TABLES = {
    "estimates": ("estimate", "bias", "empirical_se", "mse", "rmse"),
    "standard errors": ("model_se", "relative_error"),
    "intervals": ("coverage", "be_coverage", "width", "power"),
}
_CLUSTERS_NOTE = (
    "Computed on the Dahl partition of the rows. ARI: adjusted Rand index against the truth, where known."
)
_TREE_NOTE = "Groups are the tree's non-empty leaves. DC: distribution cluster."
_POSTERIOR_NOTE = "Posterior mean and 95% credible interval, each averaged over the replicates."


def metric_tables(study: StudySummary, published: bool) -> list[Table]:
    """A table for each kind of metric that the results have."""
    # The paper gives the training LPDS for real data only, and the table is wide enough without it.
    simulated = "effect" in study.factors
    prediction = [
        measure for measure in in_table("prediction") if not (simulated and measure.name == "lpds_train")
    ]
    layouts: list[tuple[str, str, Sequence[Measure], list[str]]] = [
        ("prediction", "Prediction", prediction, [_PREDICTION_NOTE]),
        ("mean", "The true mean", in_table("mean"), [_MEAN_NOTE]),
        ("distribution", "Predictive distribution", in_table("distribution"), [_DISTRIBUTION_NOTE]),
        ("survival", "Survival", in_table("survival"), [_SURVIVAL_NOTE]),
        ("clusters", "Clusters", in_table("clusters"), [_CLUSTERS_NOTE]),
        ("tree", "Tree and distribution clusters", in_table("tree"), [_TREE_NOTE]),
        ("selection", "Selection of predictors", in_table("selection"), [_SELECTION_NOTE]),
        ("posterior", "Posterior cluster counts", in_table("posterior"), [_POSTERIOR_NOTE]),
    ]
    for estimand in study.whole_estimands:
        subjects = {"all elements": POOLED} if estimand in study.vectors else ESTIMAND_TABLES
        for subject, parts in subjects.items():
            metrics = filter(study.estimand_of, (f"{estimand}_{part}" for part in parts))
            of_estimand = [study.measure(metric)._replace(spanner="") for metric in metrics]
            layouts.append(("estimand", f"Estimand {estimand}: {subject}", of_estimand, [ESTIMAND_NOTE]))
    for names in chunks(study.users_metrics, METRICS_PER_TABLE):
        layouts.append(("other", "Other metrics", [measure_named(name) for name in names], []))

    tables = []
    for name, title, columns, notes in layouts:
        present = [measure for measure in columns if measure.name in study.metrics]
        # The first table lists every method, so that one whose fits all failed is not overlooked.
        arms = [
            arm
            for arm in study.arms
            if name == "prediction" or any(arm.estimate(measure.name).n for measure in present)
        ]
        if not present:
            title, notes = "Fits", []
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
        self.quoted: list[PublishedFigure] = []

    def build(self, title: str, notes: list[str]) -> Table:
        rows = []
        for arms in self._sharing_a_published_row():
            rows += [(arm, self._our_row(arm)) for arm in arms]
            if self.published and (row := self._published_row(arms[0])):
                rows.append((arms[0], row))
        notes = [
            *notes,
            *given_notes(self.study.given, (arm.method for arm in self.arms)),
            *self._blank_notes(),
            *caveats.design_caveats(Selection(self.study).narrowed(metrics=list(self.decimals))),
            *published_notes(self.quoted),
        ]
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

    def _blank_notes(self) -> list[str]:
        """The reasons that fits gave, also those of the methods that have no row for lack of any figure."""
        lacking: dict[str, list[tuple[str, str, str]]] = {"No": [], "Some fits have no": []}
        for arm in self.study.arms:
            for measure in self.columns:
                if (n := arm.estimate(measure.name).n) < len(arm.fits):
                    blank = (arm.method, measure.title, recorded_reason(arm, measure.name))
                    lacking["Some fits have no" if n else "No"].append(blank)
        return [note for opening, blanks in lacking.items() for note in blank_notes(blanks, opening=opening)]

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
                ends = {end: arm.estimate(name).mean for end, name in interval_columns(metric).items()}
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
        self.quoted += figures.values()
        self.records += [figure.record(self.study, self.name, arm) for figure in figures.values()]
        cells = [figures[metric].text if metric in figures else "" for metric in self.decimals]
        counts = [str(REPLICATES[self.study.name]), "", ""]
        return Row([self.quoted[-1].row_label, *cells, *counts], published=True)
