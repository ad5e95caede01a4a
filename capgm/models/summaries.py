"""What a fitted estimator says about its training rows and its chains.

A `level` is "cluster" (the paper's observational clusters) or, for CAM and CAPGM, "group" or "distribution".
"""

from typing import Any

import numpy as np
import pandas as pd

from capgm.errors import CapgmError
from capgm.mcmc.families import Family
from capgm.models.fitted import HoldsFit
from capgm.models.settings import PROBABILITY, one_of
from capgm.posterior import variation
from capgm.posterior.diagnostics import Diagnostics
from capgm.posterior.expectations import summarise

MAX_CO_CLUSTERING_ROWS = 10_000


class Summaries(HoldsFit):
    @property
    def labels_(self) -> np.ndarray:
        """Each training row's cluster in the Dahl partition, numbered by rising mean response."""
        return self.partition("cluster")

    @property
    def predictor_names_(self) -> list[str]:
        return list(self._fitted.encoding.names)

    @property
    def family_(self) -> Family:
        """The response family, with the prior that was used."""
        return self._posterior.family

    @property
    def transform_(self) -> str | None:
        """The scale that was used: "log" if the response's logarithm was modelled, or else None."""
        return self._fitted.transform.name

    @property
    def training_data_(self) -> tuple[pd.DataFrame, np.ndarray]:
        return self._fitted.encoding.training_frame(), self._fitted.response.copy()

    @property
    def diagnostics_(self) -> Diagnostics:
        return self._fitted.diagnostics

    @property
    def traces_(self) -> dict[str, np.ndarray]:
        """The draws (chains, draws) of each quantity that is diagnosed. None depends on labels."""
        return {name: trace.copy() for name, trace in self._fitted.traces.items()}

    def partition(self, level: str = "cluster", loss: str = "dahl") -> np.ndarray:
        """A point estimate: the draw with the least "dahl" loss, or a search's least expected "vi"."""
        one_of("dahl", "vi").check("loss", loss)
        if loss == "dahl":
            return self._posterior.dahl(level)[1].copy()
        partitions = self._posterior.partitions(level)
        return self._posterior.renumber(level, variation.least_variation(partitions)[partitions.cell_of_row])

    def credible_ball(self, level: str = "cluster", probability: float = 0.95) -> variation.CredibleBall:
        """The credible ball, in variation of information, around `partition(level, "vi")`."""
        PROBABILITY.check("probability", probability)
        partitions = self._posterior.partitions(level)
        ball = variation.credible_ball(partitions, variation.least_variation(partitions), probability)
        names = "centre", "coarsest", "finest", "farthest"
        renumbered: Any = {name: self._posterior.renumber(level, getattr(ball, name)) for name in names}
        return ball._replace(**renumbered)

    def co_clustering(self, level: str = "cluster", rows: Any = None) -> np.ndarray:
        """The probability that each pair of training rows is together. `rows` picks some, by position."""
        positions = np.arange(len(self._posterior.y))
        try:
            positions = positions if rows is None else positions[rows].ravel()
        except IndexError:
            raise CapgmError(f"rows must be positions among the {len(positions):,} training rows.") from None
        if len(positions) > MAX_CO_CLUSTERING_ROWS:
            raise CapgmError(
                f"A co-clustering matrix covers at most {MAX_CO_CLUSTERING_ROWS:,} rows, "
                f"not {len(positions):,}. Choose some with rows=."
            )
        return self._posterior.partitions(level).co_clustering(positions)

    def count_summary(self, probability: float = 0.95) -> pd.DataFrame:
        """The posterior means and equal-tailed intervals of the numbers and sizes of clusters."""
        PROBABILITY.check("probability", probability)
        counts = self._posterior.counts()
        summary = summarise(np.column_stack(list(counts.values())), probability)
        return pd.DataFrame(summary, index=list(counts), columns=["mean", "lower", "upper"])

    def profiles(self, level: str = "cluster") -> pd.DataFrame:
        """The size and response of each part of a Dahl partition and, above clusters, its shares of them."""
        labels = pd.Index(self.partition(level), name=level)
        response = pd.Series(self._fitted.response, labels).groupby(level=0)
        table = response.agg(["mean", "std", "median", "min", "max"]).rename(columns={"std": "sd"})
        table = table.add_prefix("response_")
        table.insert(0, "rows", response.size())
        table.insert(1, "share", table["rows"] / len(labels))
        if level == "cluster":
            return table
        return table.join(pd.crosstab(labels, self.labels_, normalize="index").add_prefix("cluster_"))

    def predictor_profiles(self, level: str = "cluster") -> pd.DataFrame:
        """The mean of each numeric predictor, and the share of each category, in each part."""
        frame = self._fitted.encoding.training_frame()
        missing = frame.isna().loc[:, frame.isna().any()].add_suffix(" is missing")
        frame = pd.concat(
            [pd.get_dummies(frame, prefix_sep=" = ") if frame.shape[1] else frame, missing], axis=1
        )
        return frame.groupby(self.partition(level)).mean().rename_axis(level)
