"""Whether the chains have converged, and what to change if not."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from capgm.common.words import in_words
from capgm.posterior.convergence import LENIENT, Mixing, Standard
from capgm.posterior.stability import Stability

MAX_TRUNCATED_SHARE = 0.05
_RHAT_OF_MODES = 1.2
_RUN_LONGER = "continue the fit with continue_fit() or capgm fit --continue, or raise max_sweeps"

# Each truncation level, with the quantity that it caps and what reaching it means.
_LIMITS = {
    "n_atoms": ("n_clusters", "used the last atom"),
    "n_distributions": ("n_distributions", "used the last distribution cluster"),
    "max_depth": ("tree_depth", "reached the maximum tree depth"),
}


@dataclass(frozen=True)
class Diagnostics:
    """Convergence diagnostics of a fit: its `verdict`, and `advice` if it did not converge.

    A fit with `until="stable"` is judged by its `answers()`. It may be `stable`, but is never `converged`.

    Attributes
    ----------
    rhat, ess : dict
        The rank-normalised R-hat and the bulk effective sample size of each quantity.
    acceptance : dict
        The acceptance rate of each move.
    truncation : dict
        For each truncation level, the share of draws that reached it. `advice` mentions a level if that
        share is over 5% and, on average, over half of the level is in use.
    stopped : {"convergence", "stability", "stall", "cap", "length", "interrupt"}
        Why sampling ended. A stall means that the answers could not have become stable before the cap.
    n_sweeps : int
        The length of each chain.
    """

    converged: bool
    advice: tuple[str, ...]
    rhat: dict[str, float]
    ess: dict[str, float]
    acceptance: dict[str, float]
    truncation: dict[str, float]
    tail_ess: dict[str, float] = field(default_factory=dict)  # if the standard asks for it
    standard: Standard = LENIENT
    stopped: str = "length"
    n_sweeps: int = 0
    stability: Stability | None = None

    @property
    def stable(self) -> bool | None:
        """None unless the fit has `until="stable"`."""
        return None if self.stability is None else self.stability.is_stable

    @property
    def max_rhat(self) -> float:
        return max(self.rhat.values(), default=math.nan)

    @property
    def min_ess(self) -> float:
        return min([*self.ess.values(), *self.tail_ess.values()], default=math.nan)

    @property
    def shortfall(self) -> float:
        """Roughly, how many times as long the chains need to be."""
        return Mixing(self.standard, self.rhat, self.ess, self.tail_ess).shortfall

    @property
    def verdict(self) -> str:
        """The result in words."""
        if not self.rhat:
            return f"Not {'stable' if self.stability else 'converged'}: there are too few draws to tell."
        by_cause = {"length": "", "cap": f" at the cap of {self.n_sweeps:,} sweeps per chain"}
        when = by_cause.get(self.stopped, f" after {self.n_sweeps:,} sweeps per chain")
        if self.stability:
            return (
                f"{'Stable' if self.stable else 'Not stable'}{when}. {self.stability.in_words()} "
                f"Stability is weaker than convergence: the largest R-hat is {self.max_rhat:.3f} "
                f"and the smallest effective sample size is {int(self.min_ess):,}."
            )
        return (
            f"{'Converged' if self.converged else 'Not converged'}{when}: "
            f"the largest R-hat is {self.max_rhat:.3f} (target: at most {self.standard.max_rhat}) and "
            f"the smallest effective sample size is {int(self.min_ess):,} "
            f"(target: at least {self.standard.min_ess})."
        )

    def table(self) -> pd.DataFrame:
        """R-hat and the effective sample sizes, with one row per quantity."""
        columns = {"rhat": self.rhat, "ess": self.ess} | (
            {"tail_ess": self.tail_ess} if self.tail_ess else {}
        )
        return pd.DataFrame(columns, dtype=float).rename_axis("quantity")

    def answers(self) -> pd.DataFrame:
        """With `until="stable"`: each answer's Monte Carlo `error` and `drift`, and `stable` or not."""
        return (self.stability or Stability(())).table()

    def __str__(self) -> str:
        return " ".join([self.verdict, *self.advice])


def diagnose(
    traces: Mapping[str, np.ndarray],
    moves: Sequence[Mapping[str, tuple[int, int]]],
    truncation: Mapping[str, float],
    settings: Mapping[str, Any],
    shape_advice: str = "",
    standard: Standard = LENIENT,
    stability: Stability | None = None,
) -> Diagnostics:
    """`traces` are (chains, draws), `moves` has each chain's tallies, and `settings` are the estimator's.

    `shape_advice` says that the family does not suit the response. More atoms would then only slice it finer.
    """
    mixing = standard.judge(traces)
    names = dict.fromkeys(name for chain in moves for name in chain)
    tallies = {name: np.sum([chain.get(name, (0, 0)) for chain in moves], axis=0) for name in names}
    acceptance = {name: float(accepted / made) for name, (made, accepted) in tallies.items() if made}
    to_mix = _stability_advice(stability, settings) if stability else _mixing_advice(mixing, settings)
    limits = []
    for name, share in truncation.items():
        if shape_advice and name == "n_atoms":
            continue
        capped, reached = _LIMITS[name]
        # Labels wander, so a few clusters often include the last although there is room to spare.
        if share > MAX_TRUNCATED_SHARE and traces[capped].mean() > settings[name] / 2:
            limits.append(f"{share:.0%} of the draws {reached}: raise {name} from {settings[name]}.")
    stopped = "length"
    if settings.get("max_sweeps") is not None:
        met = "stability" if stability else "convergence"
        unmet = "stall" if settings.get("has_stalled") else "interrupt"
        stopped = met if not to_mix else "cap" if settings["is_at_cap"] else unmet
    return Diagnostics(
        converged=not to_mix and stability is None,
        advice=tuple(filter(None, [shape_advice, *to_mix, *limits])),
        rhat=mixing.rhat,
        ess=mixing.ess,
        acceptance=acceptance,
        truncation=dict(truncation),
        tail_ess=mixing.tail_ess,
        standard=standard,
        stopped=stopped,
        n_sweeps=settings.get("n_sweeps", 0),
        stability=stability,
    )


def _stability_advice(stability: Stability, settings: Mapping[str, Any]) -> list[str]:
    if stability.is_stable:
        return []
    if settings.get("max_sweeps") is None:
        return ["Leave out n_burn, n_draws and thin, so that the chains run until they are stable."]
    if settings["has_stalled"]:
        return [
            "The chains are in different modes, so longer runs are unlikely to help. More chains reduce the "
            f"error: raise n_chains (--chains) from {settings['n_chains']}."
        ]
    fault = "Some answers still drift" if stability.is_drifting else "The chains are too short"
    return [f"{fault}: {_RUN_LONGER}."]


def _mixing_advice(mixing: Mixing, settings: Mapping[str, Any]) -> list[str]:
    standard, rhat, ess = mixing.standard, mixing.rhat, mixing.least_ess
    if not rhat:
        return [f"Raise n_draws from {settings['n_draws']} to 1000."]
    apart = sorted((name for name in rhat if rhat[name] > standard.max_rhat), key=lambda name: -rhat[name])
    slow = sorted((name for name in ess if ess[name] < standard.min_ess), key=ess.__getitem__)
    if not apart and not slow:
        return []
    subject = "The chains" if settings["n_chains"] > 1 else "The parts of the chain"
    named = in_words(apart or slow, 4)
    fault = f"{subject} disagree on {named}" if apart else f"The draws of {named} change slowly"
    if settings.get("max_sweeps") is None:
        advice = [
            f"{fault}: raise {_longer(settings, bool(apart), standard.min_ess / max(min(ess.values()), 1))}."
        ]
    else:
        advice = [f"{fault}: {_RUN_LONGER}."]
        if max(rhat.values()) > _RHAT_OF_MODES:
            advice.append("They may be in different modes, in which case longer runs will not help.")
    if settings.get("sampler") == "published":
        advice.append('Or set sampler to "collapsed", which has the same posterior and mixes faster.')
    return advice


def _longer(settings: Mapping[str, Any], are_apart: bool, shortfall: float) -> str:
    factor = min(10, max(4 if are_apart else 2, math.ceil(2 * shortfall)))
    if settings["n_draws"] < 1000:
        longer = f"n_draws from {settings['n_draws']} to {settings['n_draws'] * factor}"
    else:
        longer = f"thin from {settings['thin']} to {settings['thin'] * factor}"
    burn = f"n_burn from {settings['n_burn']} to {max(settings['n_burn'] * factor, 1000)}"
    return f"{burn} and {longer}" if are_apart else longer
