"""The figures of the paper's simulation tables, and which of a study's methods each belongs to."""

import csv
from collections.abc import Collection
from functools import cache
from typing import Any, NamedTuple

from capgm.common.resources import studies_folder
from capgm.errors import CapgmError
from capgm.report.study.arms import Arm, Estimate
from capgm.report.study.summary import StudySummary

CREDIT = "Parh and Gaskins, Predictor-Informed Bayesian Nonparametric Clustering"
PAPERS_CAM = "The paper's CAM was given the true groups."
REPLICATES = {"sim1": 100, "sim2": 200}


class PublishedFigure(NamedTuple):
    """`mean` and `se` stay text, since the number of digits printed says how they were rounded."""

    study: str
    effect: str
    method: str
    predictors: str
    metric: str
    mean: str
    se: str

    @property
    def label(self) -> str:
        """The method's label in the bundled studies."""
        return self.method.lower() + ("-relevant" if self.predictors == "relevant" else "")

    @property
    def row_name(self) -> str:
        return self.method + (", relevant" if self.predictors == "relevant" else "")

    @property
    def row_label(self) -> str:
        return f"paper: {self.row_name}"

    @property
    def given(self) -> str | None:
        if self.method == "CAM":
            return "true groups"
        return "relevant predictors" if self.predictors == "relevant" else None

    @property
    def text(self) -> str:
        return f"{self.mean} ({self.se})"

    def record(self, study: StudySummary, table: str, arm: Arm) -> dict[str, Any]:
        """Its line of the CSV format. `arm` is ours, in the same scenario."""
        origin = {"method": self.row_name, "source": "paper", "failed": None, "unconverged": None}
        if self.given or study.given:
            origin["given"] = self.given
        printed = Estimate(float(self.mean), float(self.se), REPLICATES[self.study])
        return study.record(table, arm, self.metric, printed, **origin)


@cache
def published_figures() -> tuple[PublishedFigure, ...]:
    with open(studies_folder() / "published-results.csv", encoding="utf-8", newline="") as file:
        return tuple(PublishedFigure(**row) for row in csv.DictReader(file))


def is_published(study: StudySummary) -> bool:
    return study.name in REPLICATES and study.factors == ["effect"]


def require_published(study: StudySummary) -> None:
    if study.name not in REPLICATES:
        raise CapgmError(
            f"The paper's figures are for the studies sim1 and sim2, and this one is {study.name!r}. "
            "A results file is identified by its name: sim1.csv, sim2.csv.gz or sim1/results.csv."
        )
    if study.arms and not is_published(study):
        raise CapgmError(
            f"The paper's figures vary by effect alone, but these results have the factors {study.factors}. "
            "Compare a run of the bundled sim1 or sim2."
        )


def paper_label(method: str) -> str:
    """The paper has one row for a method, whichever sampler is run here."""
    return method.removesuffix("-published")


def figures_for(study: StudySummary, arm: Arm) -> dict[str, PublishedFigure]:
    """By metric."""
    wanted = (study.name, arm.scenario, paper_label(arm.method))
    return {
        figure.metric: figure
        for figure in published_figures()
        if (figure.study, (figure.effect,), figure.label) == wanted
    }


def published_notes(shown: Collection[PublishedFigure], marked: str = "Rows") -> list[str]:
    notes = [f"{marked} marked 'paper' are the figures published in {CREDIT}."] if shown else []
    return notes + [PAPERS_CAM] * any(figure.method == "CAM" for figure in shown)
