"""A study's results, and the summaries, tables and figures that follow from them."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import pandas as pd

from capgm.report.study.overview import overview_html, overview_text
from capgm.report.study.summary import StudySummary
from capgm.report.study.summary_frame import summary_frame
from capgm.study.record.results import StudyResults


class StudyViews:
    """A study's results, and the summaries, tables and figures that follow from them.

    Parameters
    ----------
    source : StudyResults
        The results and the study's description, as `read_source` gives them.

    Attributes
    ----------
    results : pandas.DataFrame
        A row a fit: the content of results.csv.
    about : dict
        The study's name, description, methods, study file and library versions.
    """

    def __init__(self, source: StudyResults) -> None:
        self.results: pd.DataFrame = source.frame
        self.about: dict[str, Any] = source.about

    def summary(self, metrics: str | Sequence[str] | None = None) -> pd.DataFrame:
        """The mean of each metric over the replicates, with its Monte Carlo standard error.

        Parameters
        ----------
        metrics : str or list of str, optional
            The default is every metric.

        Returns
        -------
        pandas.DataFrame
            A row a scenario, method and metric. Its columns are the scenario's settings, `method`,
            `metric`, `mean`, `se`, and the counts `replicates`, `failed` and `unconverged`.
        """
        return summary_frame(self._arranged, metrics)

    def __repr__(self) -> str:
        return overview_text(self._arranged)

    def _repr_html_(self) -> str:
        return overview_html(self._arranged)

    @cached_property
    def _arranged(self) -> StudySummary:
        return StudySummary(self.results, self.about)
