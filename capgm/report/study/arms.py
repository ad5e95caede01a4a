"""The fits of one method in one scenario, and their means."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from capgm.common.estimator_accuracy import PARTS, contributions, mean_of, performance, pooled_contributions

COUNT_HEADINGS = ["Replicates", "Failed", "Unconverged"]

# The values of the data's factors, as text: one effect size, or one training size.
ScenarioKey = tuple[str, ...]


class Estimate(NamedTuple):
    """A mean over `n` replicates and its Monte Carlo standard error."""

    mean: float
    se: float
    n: int

    @property
    def interval(self) -> tuple[float, float]:
        """Student's 95% interval."""
        half_width = float(stdtrit(self.n - 1, 0.975)) * self.se if self.n > 1 else np.nan
        return self.mean - half_width, self.mean + half_width


def estimate(values: np.ndarray) -> Estimate:
    return Estimate(*mean_of(values))


@dataclass(eq=False)
class Arm:
    """The fits of one method in one scenario. `fits` has those that succeeded, indexed by replicate."""

    scenario: ScenarioKey
    method: str
    fits: pd.DataFrame
    n_failed: int
    estimands: Sequence[str] = ()
    vectors: Mapping[str, Sequence[str]] = field(default_factory=dict)
    _estimates: dict[str, Estimate] = field(default_factory=dict, repr=False)

    def values(self, metric: str) -> np.ndarray:
        """A value for each of `fits`."""
        if metric in self.fits:
            return self.fits[metric].to_numpy(float, na_value=np.nan)
        if metric in self._pooled:
            return self._pooled[metric]
        if metric in self._performance:
            return self._contributions[metric]
        return np.full(len(self.fits), np.nan)

    def estimate(self, metric: str) -> Estimate:
        if metric not in self._estimates:
            self._estimates[metric] = self._performance.get(metric) or estimate(self.values(metric))
        return self._estimates[metric]

    def paired_with(self, other: "Arm", metric: str) -> tuple[np.ndarray, np.ndarray]:
        """The two arms' values in the replicates that both have."""
        if self.fits.index.equals(other.fits.index):
            return self.values(metric), other.values(metric)
        _, ours, theirs = np.intersect1d(self.fits.index, other.fits.index, return_indices=True)
        return self.values(metric)[ours], other.values(metric)[theirs]

    @cached_property
    def n_unconverged(self) -> int | None:
        """None for a method that gives no verdict."""
        verdicts = self.fits["converged"].dropna() if "converged" in self.fits else []
        if not len(verdicts):
            return None
        return sum(str(verdict).lower() in ("false", "0", "0.0") for verdict in verdicts)

    @property
    def n_stable(self) -> int:
        """Those that ran until their answers were stable. They count as unconverged too."""
        return int(np.nansum(self.values("answers_stable"))) if "answers_stable" in self.fits else 0

    @property
    def counts(self) -> list[str]:
        """The cells under COUNT_HEADINGS."""
        return [
            str(len(self.fits)),
            str(self.n_failed),
            "" if self.n_unconverged is None else str(self.n_unconverged),
        ]

    @cached_property
    def averages_log_densities(self) -> bool:
        """Whether its LPDS is a mean over draws of the log density, and not the log of one density."""
        lpds, lppd = self.values("lpds_test"), self.values("lppd_test")
        return bool((np.abs(lppd - lpds) > 1e-9 * np.abs(lppd)).any())

    @cached_property
    def _estimand_columns(self) -> dict[str, np.ndarray]:
        columns = (f"{name}_{part}" for name in self.estimands for part in PARTS)
        return {column: self.values(column) for column in columns if column in self.fits}

    @cached_property
    def _pooled(self) -> dict[str, np.ndarray]:
        return {
            metric: values
            for name, elements in self.vectors.items()
            for metric, values in pooled_contributions(name, elements, self._estimand_columns).items()
        }

    @cached_property
    def _performance(self) -> dict[str, Estimate]:
        return {
            metric: Estimate(*figure)
            for name in self.estimands
            for metric, figure in performance(name, self._estimand_columns).items()
            if metric not in self.fits
        }

    @cached_property
    def _contributions(self) -> dict[str, np.ndarray]:
        return {
            metric: values
            for name in self.estimands
            for metric, values in contributions(name, self._estimand_columns).items()
        }


def mixes_definitions(arms: Sequence[Arm], metric: str) -> bool:
    """Whether the metric is an LPDS, and of both kinds among these arms. It then cannot be compared."""
    if metric not in ("lpds_test", "lpds_train"):
        return False
    return len({arm.averages_log_densities for arm in arms if arm.estimate(metric).n}) > 1
