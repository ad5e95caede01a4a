"""A study's results, and the summaries, tables and figures that follow from them."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from capgm.data.measures.catalogue import Better
from capgm.report.study.lookup import Names
from capgm.report.study.overview import overview_html, overview_text
from capgm.report.study.selection import Selection
from capgm.report.study.summary import StudySummary
from capgm.report.study.summary_frame import summary_frame
from capgm.report.study.tables.chosen import ChosenTable, Decimals
from capgm.study.record.results import StudyResults
from capgm.workflows.table_text import TableText, table_format, write_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class StudyViews:
    """A study's results, and the summaries, tables and figures that follow from them.

    Parameters
    ----------
    source : StudyResults
        The results and the study's description, as `read_source` gives them.

    Attributes
    ----------
    results : pandas.DataFrame
        One row per fit: the content of results.csv.
    about : dict
        The study's name, description, methods, study file and library versions.
    """

    def __init__(self, source: StudyResults) -> None:
        self.results: pd.DataFrame = source.frame
        self.about: dict[str, Any] = source.about

    def summary(self, metrics: Names = None) -> pd.DataFrame:
        """Return the mean of each metric over the replicates, with its Monte Carlo standard error.

        Parameters
        ----------
        metrics : str or list of str, optional
            Columns of `results`, or an estimand's performance measures such as `ate_bias`. The default is
            every metric that a method has.

        Returns
        -------
        pandas.DataFrame
            One row per scenario, method and metric. Its columns are the scenario's settings, `method`,
            `metric`, `mean`, `se`, and the counts `replicates`, `failed` and `unconverged`. Where they
            apply, `given` is the truth that the method was given, and `blank` says why fits lack the metric.

        Examples
        --------
        >>> import capgm, pandas as pd
        >>> fits = pd.DataFrame({"replicate": [1, 2], "method": "mine", "status": "ok", "mae": [1.0, 3.0]})
        >>> fits.to_csv("example.csv", index=False)
        >>> capgm.open_study("example.csv").summary("mae")[["mean", "se"]].values.tolist()
        [[2.0, 1.0]]
        """
        return summary_frame(self._arranged, metrics)

    def table(
        self,
        metrics: Names = None,
        format: str | None = None,
        *,
        methods: Names = None,
        scenarios: Mapping[str, Any] | None = None,
        labels: Mapping[Any, str] | None = None,
        better: Mapping[str, Better] | None = None,
        across: Names = None,
        se: bool = True,
        published: bool = False,
        decimals: Decimals = None,
        caption: str | None = None,
        latex_label: str | None = None,
        out: str | Path | None = None,
    ) -> str:
        """Format one table. The best method is bold, and so is any within Monte Carlo error of it.

        Parameters
        ----------
        metrics : str or list of str, optional
            The columns, in order. "*" matches any text. The default is the main metrics.
        format : {"text", "markdown", "latex", "csv"}, optional
            The default follows the suffix of `out`, and is otherwise text.
        methods : str or list of str, optional
            The rows, in order. The default is every method.
        scenarios : dict, optional
            The values to keep of any swept setting, such as ``{"effect": [1, 2]}``.
        labels : dict, optional
            Labels for methods, metrics, estimands, settings or values, such as ``{"capgm": "CAPGM"}``.
        better : dict, optional
            For a metric, "lower", "higher", a target value, or None for no ranking. A metric of your
            own is ranked only if it is given here.
        across : str or list of str, optional
            What goes across the columns, outermost first: settings of the data, "method", and "metric" or
            "measure". The rest goes down the rows. The default is "metric".
        se : bool, optional
            Whether to show the Monte Carlo standard errors.
        published : bool, optional
            Also show the results published in the paper, for sim1 or sim2.
        decimals : int or dict, optional
            The decimal places, of all metrics or by metric. The default follows the standard errors.
        caption, latex_label : str, optional
            The table's caption, and its label for LaTeX's ``\\ref``.
        out : str or Path, optional
            A file to write the table to.

        Returns
        -------
        str

        Examples
        --------
        >>> import capgm, pandas as pd
        >>> fits = pd.DataFrame({"replicate": 1, "method": ["a", "b"], "status": "ok", "mae": [1.0, 3.0]})
        >>> fits.to_csv("example.csv", index=False)
        >>> study = capgm.open_study("example.csv")
        >>> "| a | **1.00** |" in study.table("mae", "markdown", better={"mae": "lower"})
        True
        """
        selection = Selection(self._arranged, metrics, methods, scenarios, labels, better)
        chosen = ChosenTable(selection, across, decimals, with_errors=se, published=published)
        text = TableText.of(
            chosen, table_format(format, out), caption, latex_label, is_for_screen=out is None
        )
        if out is not None:
            write_text(text, Path(out))
        return text

    def plot(
        self,
        metrics: Names = None,
        x: str | None = None,
        *,
        kind: str | None = None,
        methods: Names = None,
        scenarios: Mapping[str, Any] | None = None,
        labels: Mapping[Any, str] | None = None,
        width: str | float | None = None,
        log_x: bool | None = None,
        log_y: bool = False,
        out: str | Path | None = None,
    ) -> "Figure":
        """Plot the results. Each method has the same colour, marker and line style in every figure.

        Parameters
        ----------
        metrics : str or list of str, optional
            The metrics to plot, each in its own panels. The default is the first of the main metrics.
        x : str, optional
            A swept setting, of the data or of a method. The data's other settings get a panel each. The
            default is the numeric setting with the most values. Without one, each method gets a row.
        kind : {"line", "distribution", "zip"}, optional
            Means with 95% Monte Carlo intervals, a dot for each replicate, or each replicate's interval
            for an estimand. The default is "zip" for an estimand's name, and otherwise "line".
        methods, scenarios, labels
            As for `table`.
        width : {"column", "page"} or float, optional
            3.4 inches, 7 inches, or a number of inches. The default is a column if the panels fit in one.
        log_x, log_y : bool, optional
            Use logarithmic axes. By default, `x` has one if its values are roughly geometric.
        out : str or Path, optional
            A .pdf, .svg or .png file to write the figure to.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import capgm, pandas as pd
        >>> fits = pd.DataFrame({"n": [10, 20], "replicate": 1, "method": "a", "status": "ok", "mae": [2, 1]})
        >>> fits.to_csv("example.csv", index=False)
        >>> capgm.open_study("example.csv").plot("mae", x="n").axes[0].get_xlabel()
        'n'
        """
        from capgm.report.study.plots import choosing, sheet  # loads matplotlib

        choices = {"methods": methods, "scenarios": scenarios, "labels": labels}
        figure = choosing.study_figure(self._arranged, metrics, x, kind, width, log_x, log_y, **choices)
        if out is not None:
            sheet.save(figure, Path(out).expanduser())
        return figure

    def __repr__(self) -> str:
        return overview_text(self._arranged).rstrip()

    def _repr_html_(self) -> str:
        return overview_html(self._arranged)

    @cached_property
    def _arranged(self) -> StudySummary:
        return StudySummary(self.results, self.about)
