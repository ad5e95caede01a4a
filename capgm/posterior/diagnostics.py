"""Whether the chains have converged, and what to change if not."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

MAX_RHAT = 1.05
MIN_ESS = 100
MAX_TRUNCATED_SHARE = 0.05
_MIN_DRAWS = 8

# Each truncation level, with the quantity that it caps and what reaching it means.
_LIMITS = {
    "n_atoms": ("n_clusters", "used the last atom"),
    "n_distributions": ("n_distributions", "used the last distribution cluster"),
    "max_depth": ("tree_depth", "had a tree of the greatest depth allowed"),
}


@dataclass(frozen=True)
class Diagnostics:
    """A fit has converged if every quantity has R-hat at most 1.05 and an effective sample size of 100."""

    converged: bool
    advice: tuple[str, ...]
    rhat: dict[str, float]  # rank-normalised, by quantity
    ess: dict[str, float]  # bulk effective sample size, by quantity
    acceptance: dict[str, float]  # by move
    truncation: dict[str, float]  # by setting, the share of draws that reached it

    @property
    def max_rhat(self) -> float:
        return max(self.rhat.values(), default=math.nan)

    @property
    def min_ess(self) -> float:
        return min(self.ess.values(), default=math.nan)

    @property
    def verdict(self) -> str:
        if not self.rhat:
            return "Not converged: there are too few draws to tell."
        return (
            f"{'Converged' if self.converged else 'Not converged'}: "
            f"the largest R-hat is {self.max_rhat:.3f} (at most {MAX_RHAT} passes) and "
            f"the smallest effective sample size is {int(self.min_ess):,} (at least {MIN_ESS} passes)."
        )

    def table(self) -> pd.DataFrame:
        return pd.DataFrame({"rhat": self.rhat, "ess": self.ess}, dtype=float).rename_axis("quantity")

    def __str__(self) -> str:
        return " ".join([self.verdict, *self.advice])


def diagnose(
    traces: Mapping[str, np.ndarray],
    moves: Sequence[Mapping[str, tuple[int, int]]],
    truncation: Mapping[str, float],
    settings: Mapping[str, Any],
    shape_advice: str = "",
) -> Diagnostics:
    """`traces` are (chains, draws), `moves` has each chain's tallies, and `settings` are the estimator's.

    `shape_advice` says that the family does not suit the response. More atoms would then only slice it finer.
    """
    rhat, ess = {}, {}
    for name, trace in traces.items():
        if trace.shape[1] >= _MIN_DRAWS:
            rhat[name], ess[name] = _rhat_and_ess(trace)
    names = dict.fromkeys(name for chain in moves for name in chain)
    tallies = {name: np.sum([chain.get(name, (0, 0)) for chain in moves], axis=0) for name in names}
    acceptance = {name: float(accepted / made) for name, (made, accepted) in tallies.items() if made}
    mixing = _mixing_advice(rhat, ess, settings)
    limits = []
    for name, share in truncation.items():
        if shape_advice and name == "n_atoms":
            continue
        capped, reached = _LIMITS[name]
        # Labels wander, so a few clusters often include the last although there is room to spare.
        if share > MAX_TRUNCATED_SHARE and traces[capped].mean() > settings[name] / 2:
            limits.append(f"{share:.0%} of the draws {reached}: raise {name} from {settings[name]}.")
    advice = tuple(filter(None, [shape_advice, *mixing, *limits]))
    return Diagnostics(not mixing, advice, rhat, ess, acceptance, dict(truncation))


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


def _mixing_advice(rhat: dict[str, float], ess: dict[str, float], settings: Mapping[str, Any]) -> list[str]:
    if not rhat:
        return [f"Raise n_draws from {settings['n_draws']} to 1000."]
    apart = sorted((name for name in rhat if rhat[name] > MAX_RHAT), key=lambda name: -rhat[name])
    slow = sorted((name for name in ess if ess[name] < MIN_ESS), key=ess.__getitem__)
    if not apart and not slow:
        return []
    factor = min(10, max(4 if apart else 2, math.ceil(2 * MIN_ESS / max(min(ess.values()), 1))))
    if settings["n_draws"] < 1000:
        longer = f"n_draws from {settings['n_draws']} to {settings['n_draws'] * factor}"
    else:
        longer = f"thin from {settings['thin']} to {settings['thin'] * factor}"
    if apart:
        subject = "The chains" if settings["n_chains"] > 1 else "The parts of the chain"
        burn = f"n_burn from {settings['n_burn']} to {max(settings['n_burn'] * factor, 1000)}"
        advice = [f"{subject} disagree on {_some(apart)}: raise {burn} and {longer}."]
    else:
        advice = [f"The draws of {_some(slow)} change slowly: raise {longer}."]
    if settings.get("sampler") == "published":
        advice.append('Or set sampler to "collapsed", which has the same posterior and mixes faster.')
    return advice


def _some(names: list[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")
