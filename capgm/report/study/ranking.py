"""Which method is best by a metric, and which are within Monte Carlo error of it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from capgm.data.measures.catalogue import HIGHER, LOWER, Better
from capgm.report.study.arms import Arm, Estimate, estimate


class Rival(NamedTuple):
    """`gap` is how much worse it is than the best, in the metric's units, and `interval` its 95% interval."""

    arm: Arm
    gap: float
    interval: tuple[float, float]

    @property
    def is_judged(self) -> bool:
        """One replicate gives no Monte Carlo error to judge by."""
        return math.isinf(self.gap) or not math.isnan(self.interval[0])

    @property
    def is_tied(self) -> bool:
        """It may be ahead on the replicates that both have, and then the best has no lead either."""
        return self.gap <= 0

    @property
    def is_level(self) -> bool:
        return self.is_tied or self.interval[0] <= 0


class Ranking(NamedTuple):
    best: Arm
    rivals: list[Rival]  # the nearest first

    @property
    def first(self) -> list[Arm]:
        """The best, and any that tie with it."""
        return [self.best, *(rival.arm for rival in self.rivals if rival.is_tied)]

    @property
    def behind(self) -> list[Rival]:
        return [rival for rival in self.rivals if not rival.is_tied]

    @property
    def leaders(self) -> list[Arm]:
        return [self.best, *(rival.arm for rival in self.rivals if rival.is_level)]


def rank(arms: Sequence[Arm], metric: str, better: Better) -> Ranking | None:
    """The arms of one scenario. None unless two have the metric, and it is known what is better."""
    arms = [arm for arm in arms if not math.isnan(arm.estimate(metric).mean)]
    if better is None or len(arms) < 2:
        return None
    best, *others = sorted(arms, key=lambda arm: _loss(arm.estimate(metric).mean, better))
    return Ranking(best, [_rival(arm, best, metric, better) for arm in others])


def _loss(mean: float, better: str | float) -> float:
    if isinstance(better, str):
        return mean if better == LOWER else -mean
    return abs(mean - better)


def _rival(arm: Arm, best: Arm, metric: str, better: str | float) -> Rival:
    mean = arm.estimate(metric).mean
    if isinstance(better, str):
        sign = -1 if better == HIGHER else 1
        gaps = [_difference(arm, best, metric, 0.0, sign, sign)]
    else:
        # The best may truly lie on either side of the target. The rival must be further off in both cases.
        side = 1 if mean >= better else -1
        gaps = [_difference(arm, best, metric, better, side, other) for other in (1, -1)]
    gap = min(found.mean for found in gaps)
    lower, upper = np.min([found.interval for found in gaps], axis=0)
    # The same figures, added in another order, can differ in their last digits.
    sizes = np.abs([mean, *arm.values(metric)])
    rounding = 1e-12 * sizes[np.isfinite(sizes)].max(initial=0)
    losses = _loss(mean, better), _loss(best.estimate(metric).mean, better)
    is_tie = abs(gap) <= rounding or math.isclose(*losses, rel_tol=0, abs_tol=rounding)
    return Rival(arm, 0.0 if is_tie else gap, (float(lower), float(upper)))


def _difference(arm: Arm, best: Arm, metric: str, origin: float, sign: int, bests_sign: int) -> Estimate:
    """Of signed distances from `origin`, replicate by replicate, since both methods saw the same data."""
    ours, theirs = arm.paired_with(best, metric)
    with np.errstate(invalid="ignore"):
        paired = estimate(sign * (ours - origin) - bests_sign * (theirs - origin))
    if paired.n > 1:
        return paired
    own, bests = arm.estimate(metric), best.estimate(metric)
    unpaired = sign * (own.mean - origin) - bests_sign * (bests.mean - origin)
    return Estimate(unpaired, math.hypot(own.se, bests.se), min(own.n, bests.n))


def better_in_words(better: Better) -> str:
    """Such as "lowest" or "nearest 0.95"."""
    if isinstance(better, float):
        return f"nearest {better:g}"
    return {LOWER: "lowest", HIGHER: "highest"}.get(better or "", "")
