"""The latent normals of Albert and Chib (1993), given which a stick is a linear model."""

import math

import numpy as np

from capgm.mcmc import random
from capgm.mcmc.compilation import inlined, step
from capgm.mcmc.probit.gaussian import CDF_RANGE, cdf_pair, fill_folded, quantile, unfold
from capgm.mcmc.vector_math import F32

# A truncation this many standard deviations into the tail is drawn by rejection, in float64.
_FAR = F32(6)


@step
def fill_latents(
    rng: np.ndarray, scores: np.ndarray, labels: np.ndarray, stick: int, uniforms: np.ndarray, out: np.ndarray
) -> None:
    """Draw N(score, 1): positive for rows that stop at `stick`, negative for those that pass it.

    Rows that stopped before it are not truncated. `uniforms` is float64 scratch space.
    """
    fill_folded(rng, uniforms, out[: labels.size])
    own, any_far = np.uint8(stick), False
    for i in range(labels.size):
        sign, margin = _side(scores[i], labels[i], own)
        any_far |= bool(margin < -_FAR)
        allowed, barred = cdf_pair(max(margin, -_FAR))
        below, above = unfold(out[i])
        out[i] = scores[i] - sign * min(quantile(below * allowed, above + below * barred), margin)
    if any_far:
        for i in range(labels.size):
            sign, margin = _side(scores[i], labels[i], own)
            if margin < -_FAR:
                out[i] = sign * _excess_over(rng, -float(margin))


@inlined
def _side(score: np.float32, label: np.uint8, stick: np.uint8) -> tuple[np.float32, np.float32]:
    """The latent's sign, and how far the score lies on that side of zero."""
    sign = F32(-1) if label > stick else F32(1)
    return sign, (CDF_RANGE if label < stick else sign * score)


@step
def _excess_over(rng: np.ndarray, bound: float) -> float:
    """x - bound for a standard normal x given x > bound, from an exponential proposal."""
    while True:
        excess = -math.log(random.uniform(rng)) / bound
        if random.accept(rng, -0.5 * excess * excess):
            return excess
