"""R-hat and effective sample sizes (Vehtari and others, 2021), and the standards that they are held to."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

_MIN_DRAWS = 8
_TAILS = 0.05, 0.95


class Standard(NamedTuple):
    max_rhat: float
    min_ess: int
    in_tails: bool  # whether the tails need that effective sample size too

    def judge(self, traces: Mapping[str, np.ndarray]) -> "Mixing":
        """`traces` are (chains, draws)."""
        rhat, ess, tail_ess = {}, {}, {}
        for name, trace in traces.items():
            if trace.shape[1] >= _MIN_DRAWS:
                rhat[name], ess[name] = _rhat_and_ess(trace)
                if self.in_tails:
                    tail_ess[name] = _tail_ess(trace)
        return Mixing(self, rhat, ess, tail_ess)


STRICT = Standard(1.01, 400, True)  # for chains that run until they converge
LENIENT = Standard(1.05, 100, False)  # for chains of a given length


class Mixing(NamedTuple):
    """By quantity."""

    standard: Standard
    rhat: dict[str, float]
    ess: dict[str, float]
    tail_ess: dict[str, float]

    @property
    def least_ess(self) -> dict[str, float]:
        return {name: min(bulk, self.tail_ess.get(name, bulk)) for name, bulk in self.ess.items()}

    @property
    def shortfall(self) -> float:
        """Over 1 unless the standard is met. Both R-hat's excess and 1 / ESS fall as 1 / the length."""
        if not self.rhat:
            return math.inf
        by_rhat = (max(self.rhat.values()) - 1) / (self.standard.max_rhat - 1)
        return max(by_rhat, self.standard.min_ess / min(self.least_ess.values()))


def _tail_ess(trace: np.ndarray) -> float:
    """The smaller of those of being in either tail. A quantity with few values may have no such tail."""
    from arviz_stats.base import array_stats

    tails = [trace <= limit for limit in np.quantile(trace, _TAILS)]
    sizes = [array_stats.ess(tail.astype(float), method="mean") for tail in tails if not tail.all()]
    return float(min(sizes, default=trace.size))


def _rhat_and_ess(trace: np.ndarray) -> tuple[float, float]:
    from arviz_stats.base import array_stats  # slow to import, and it loads matplotlib

    if np.ptp(trace) == 0:
        return 1.0, float(trace.size)
    trace = trace.astype(float)
    # ArviZ wants two chains, and then halves each.
    chains = trace if len(trace) > 1 else trace[0, trace.size % 2 :].reshape(2, -1)
    with np.errstate(divide="ignore", invalid="ignore"):
        rhat, ess = float(array_stats.rhat(chains)), float(array_stats.ess(trace))
    # ArviZ drops the middle draw of an odd chain, which may leave a constant. Chains stuck apart give
    # infinity, which no table or tracker takes.
    return (1.0 if math.isnan(rhat) else min(rhat, 99.0)), ess
