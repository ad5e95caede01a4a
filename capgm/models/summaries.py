"""What a fitted estimator says about its training rows and its chains."""

from typing import Any

import numpy as np
import pandas as pd

from capgm.errors import CapgmError
from capgm.mcmc.families import Family
from capgm.models.effects import SUBGROUP, USUAL_LEAVES, Effects, find_subgroups
from capgm.models.settings import PROBABILITY, one_of
from capgm.posterior import variation
from capgm.posterior.diagnostics import Diagnostics
from capgm.posterior.expectations import summarise

MAX_CO_CLUSTERING_ROWS = 10_000


class Summaries(Effects):
    @property
    def labels_(self) -> np.ndarray:
        """Each training row's cluster in the Dahl partition, numbered by increasing mean response."""
        return self.partition("cluster")

    @property
    def predictor_names_(self) -> list[str]:
        """The columns of X. Those of an array are called X1, X2 and so on."""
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
        """The predictors and the response of the fit."""
        return self._fitted.encoding.training_frame(), self._fitted.response.copy()

    @property
    def diagnostics_(self) -> Diagnostics:
        """Whether the chains `converged`, with the `verdict`, the `advice` and a `table()` by quantity."""
        return self._fitted.diagnostics

    @property
    def traces_(self) -> dict[str, np.ndarray]:
        """The draws, of shape (chains, draws), of each diagnosed quantity. None depends on cluster labels."""
        return {name: trace.copy() for name, trace in self._fitted.traces.items()}

    def partition(self, level: str = "cluster", loss: str = "dahl") -> np.ndarray:
        """A point estimate of the partition of the training rows.

        Parameters
        ----------
        level : {"cluster", "subgroup", "group", "distribution"}, default "cluster"
            Which partition. Only CAPGM and CAM have the last two. "subgroup" gives each row's position in
            `subgroups()`, and ignores `loss`.
        loss : {"dahl", "vi"}, default "dahl"
            "dahl" takes the draw that is closest to the co-clustering probabilities. "vi" searches for the
            partition that minimises the expected variation of information.

        Returns
        -------
        numpy.ndarray
            Each training row's label, from 0.

        Examples
        --------
        >>> import numpy as np, capgm
        >>> X = np.repeat([[0], [1]], 20, axis=0)
        >>> y = np.random.default_rng(0).normal(10 * X[:, 0])
        >>> model = capgm.CAPGM(random_state=0).fit(X, y)
        >>> model.partition("cluster", loss="vi")[[0, -1]].tolist()
        [0, 1]
        """
        one_of("dahl", "vi").check("loss", loss)
        if level == SUBGROUP:
            return find_subgroups(self._fitted, USUAL_LEAVES).labels.copy()
        if loss == "dahl":
            return self._posterior.dahl(level)[1].copy()
        partitions = self._posterior.partitions(level)
        return self._posterior.renumber(level, variation.least_variation(partitions)[partitions.cell_of_row])

    def credible_ball(self, level: str = "cluster", probability: float = 0.95) -> variation.CredibleBall:
        """How far the sampled partitions lie from `partition(level, "vi")`, in variation of information.

        Parameters
        ----------
        level : {"cluster", "group", "distribution"}, default "cluster"
            Which partition. Only CAPGM and CAM have the last two.
        probability : float, default 0.95
            The share of the draws that the ball contains.

        Returns
        -------
        CredibleBall
            Its `centre` and its `radius` in bits, and the `coarsest`, `finest` and `farthest` draws inside.

        Examples
        --------
        >>> import numpy as np, capgm
        >>> X = np.repeat([[0], [1]], 20, axis=0)
        >>> y = np.random.default_rng(0).normal(10 * X[:, 0])
        >>> model = capgm.CAPGM(random_state=0).fit(X, y)
        >>> model.credible_ball().centre[[0, -1]].tolist()
        [0, 1]
        """
        PROBABILITY.check("probability", probability)
        partitions = self._posterior.partitions(level)
        ball = variation.credible_ball(partitions, variation.least_variation(partitions), probability)
        names = "centre", "coarsest", "finest", "farthest"
        renumbered: Any = {name: self._posterior.renumber(level, getattr(ball, name)) for name in names}
        return ball._replace(**renumbered)

    def co_clustering(self, level: str = "cluster", rows: Any = None) -> np.ndarray:
        """The posterior probability that each pair of training rows is clustered together.

        Parameters
        ----------
        level : {"cluster", "group", "distribution"}, default "cluster"
            Which partition. Only CAPGM and CAM have the last two.
        rows : array of int, optional
            The positions of at most 10,000 rows. The default is all.

        Returns
        -------
        numpy.ndarray
            Shape (rows, rows).

        Examples
        --------
        >>> import numpy as np, capgm
        >>> X = np.repeat([[0], [1]], 20, axis=0)
        >>> y = np.random.default_rng(0).normal(10 * X[:, 0])
        >>> model = capgm.CAPGM(random_state=0).fit(X, y)
        >>> model.co_clustering(rows=[0, 39]).round().tolist()
        [[1.0, 0.0], [0.0, 1.0]]
        """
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
        """The numbers of clusters, groups and tree levels over all draws.

        Parameters
        ----------
        probability : float, default 0.95
            The probability of the equal-tailed interval.

        Returns
        -------
        pandas.DataFrame
            For each count the posterior `mean`, and the `lower` and `upper` limits.

        Examples
        --------
        >>> import numpy as np, capgm
        >>> X = np.repeat([[0], [1]], 20, axis=0)
        >>> y = np.random.default_rng(0).normal(10 * X[:, 0])
        >>> model = capgm.CAPGM(random_state=0).fit(X, y)
        >>> int(model.count_summary().loc["n_clusters", "lower"])
        2
        """
        PROBABILITY.check("probability", probability)
        counts = self._posterior.counts()
        summary = summarise(np.column_stack(list(counts.values())), probability)
        return pd.DataFrame(summary, index=list(counts), columns=["mean", "lower", "upper"])

    def profiles(self, level: str = "cluster") -> pd.DataFrame:
        """The size and response summary of each part of the Dahl partition.

        Parameters
        ----------
        level : {"cluster", "group", "distribution"}, default "cluster"
            Which partition. Only CAPGM and CAM have the last two.

        Returns
        -------
        pandas.DataFrame
            One row per part: its `rows` and `share`, and its response's mean, sd, median and range.
            With an exposure, also its total `exposure` and its `rate`, the count per unit of exposure.
            With `event` also its `events`, and with `subject` its `subjects`.
            Groups and distribution clusters also have their rows' shares of each cluster, and groups
            have their `name` and their most common `distribution` cluster.

        Examples
        --------
        >>> import numpy as np, capgm
        >>> X = np.repeat([[0], [1]], 20, axis=0)
        >>> y = np.random.default_rng(0).normal(10 * X[:, 0])
        >>> model = capgm.CAPGM(random_state=0).fit(X, y)
        >>> model.profiles()["rows"].tolist()
        [20, 20]
        """
        labels = pd.Index(self.partition(level), name=level)
        response = pd.Series(self._fitted.response, labels).groupby(level=0)
        table = response.agg(["mean", "std", "median", "min", "max"]).rename(columns={"std": "sd"})
        table = table.add_prefix("response_")
        table.insert(0, "rows", response.size())
        table.insert(1, "share", table["rows"] / len(labels))
        if (observed := self._posterior.observed).event is not None:
            table["events"] = np.bincount(labels, observed.event).astype(int)
        if observed.subject is not None:
            table["subjects"] = np.bincount(labels[observed.first_rows])
        if self._fitted.roles.exposure:
            table["exposure"] = np.bincount(labels, self._fitted.roles.exposures(self._fitted.encoding.codes))
            table["rate"] = response.sum() / table["exposure"]
        if level == "cluster":
            return table
        return table.join(pd.crosstab(labels, self.labels_, normalize="index").add_prefix("cluster_"))

    def predictor_profiles(self, level: str = "cluster") -> pd.DataFrame:
        """A summary of the predictors in each part of the Dahl partition.

        Parameters
        ----------
        level : {"cluster", "group", "distribution"}, default "cluster"
            Which partition. Only CAPGM and CAM have the last two.

        Returns
        -------
        pandas.DataFrame
            One row per part: the mean of each numeric predictor, and the share of each category.

        Examples
        --------
        >>> import numpy as np, capgm
        >>> X = np.repeat([[0], [1]], 20, axis=0)
        >>> y = np.random.default_rng(0).normal(10 * X[:, 0])
        >>> model = capgm.CAPGM(random_state=0).fit(X, y)
        >>> model.predictor_profiles()["X1"].tolist()
        [0.0, 1.0]
        """
        frame = self._fitted.encoding.training_frame()
        frame = frame.drop(columns=frame.columns[list(self._fitted.roles.subject)])
        missing = frame.isna().loc[:, frame.isna().any()].add_suffix(" is missing")
        frame = pd.concat(
            [pd.get_dummies(frame, prefix_sep=" = ") if frame.shape[1] else frame, missing], axis=1
        )
        return frame.groupby(self.partition(level)).mean().rename_axis(level)
