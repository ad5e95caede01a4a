"""Whether a fit's answers have stopped moving, which is a weaker claim than that its chains have converged.

An answer's Monte Carlo error comes from the spread between the chains' means, so it holds even where the
chains do not mix. But short chains can agree and all be on their way elsewhere, so each chain's later half
is also compared with its earlier half.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from capgm.common.words import in_words

PREDICTIONS, EFFECT, INCLUSION = "predictions", "effect", "inclusion"
# The most error and drift: in posterior standard deviations, but for inclusion, where they are probabilities.
TOLERANCES = {PREDICTIONS: (0.075, 0.1), EFFECT: (0.15, 0.15), INCLUSION: (0.06, 0.05)}
FEWEST_BATCHES = 8  # fewer chains are cut into stretches
FEWEST_DRAWS = 16


class Answer(NamedTuple):
    kind: str
    predictor: str  # empty for the predictions
    error: float
    drift: float  # beyond what chance explains

    @property
    def is_drifting(self) -> bool:
        return self.drift > TOLERANCES[self.kind][1]

    @property
    def shortfall(self) -> float:
        """How many times as long the chains need to be, if the error falls as the root of their length."""
        return (self.error / TOLERANCES[self.kind][0]) ** 2

    @property
    def is_stable(self) -> bool:
        return self.shortfall <= 1 and not self.is_drifting


def judge_answer(kind: str, predictor: str, draws: np.ndarray, scales: np.ndarray | float) -> Answer:
    """`draws` are (chains, draws, parts). Both figures are root mean squares over the parts."""
    if draws.shape[1] < FEWEST_DRAWS:
        return Answer(kind, predictor, math.inf, 0.0)
    draws = draws / scales
    n_stretches = math.ceil(FEWEST_BATCHES / len(draws))
    early, late = (_batch_means(half, n_stretches) for half in np.array_split(draws, 2, axis=1))
    means, changes = _batch_means(draws, n_stretches), late - early
    error, noise = (np.sqrt(values.var(axis=0, ddof=1).mean() / len(values)) for values in (means, changes))
    # The root mean square of many parts strays little from its expectation, and a single part more.
    by_chance = noise * (1 if kind == PREDICTIONS else 2.5)
    drift = math.sqrt(max(np.mean(changes.mean(axis=0) ** 2) - by_chance**2, 0))
    return Answer(kind, predictor, float(error), drift)


def _batch_means(draws: np.ndarray, n_stretches: int) -> np.ndarray:
    return np.concatenate([part.mean(axis=1) for part in np.array_split(draws, n_stretches, axis=1)])


class Stability(NamedTuple):
    answers: tuple[Answer, ...]  # the predictions first

    @property
    def is_stable(self) -> bool:
        return all(answer.is_stable for answer in self.answers)

    @property
    def is_drifting(self) -> bool:
        return any(answer.is_drifting for answer in self.answers)

    @property
    def shortfall(self) -> float:
        return max(answer.shortfall for answer in self.answers)

    def has_stalled(self, most_growth: float) -> bool:
        """Whether nothing drifts, and chains this many times as long would leave the verdicts as they are."""
        may_settle_predictions = 1 < self.answers[0].shortfall <= most_growth
        return self.shortfall > most_growth and not (self.is_drifting or may_settle_predictions)

    def table(self) -> pd.DataFrame:
        rows = [(*answer, answer.is_stable) for answer in self.answers]
        return pd.DataFrame(rows, columns=["answer", "predictor", "error", "drift", "stable"])

    def in_words(self) -> str:
        predictions = self.answers[0]
        if math.isinf(predictions.error):
            return "There are too few draws to tell."
        state = "stable" if predictions.is_stable else "drifting" if predictions.is_drifting else "not stable"
        sentences = [
            f"The predictions are {state}, with a Monte Carlo error of {predictions.error:.2f} posterior "
            "standard deviations."
        ]
        for kind, name in ((EFFECT, "effects"), (INCLUSION, "inclusion probabilities")):
            answers = [answer for answer in self.answers if answer.kind == kind]
            moving = [answer.predictor for answer in answers if not answer.is_stable]
            if answers and len(moving) in (0, len(answers)):
                sentences.append(f"The {name} are {'not stable' if moving else 'stable'}.")
            elif answers:
                sentences.append(f"The {name} are stable except for {in_words(moving, 5)}.")
        return " ".join(sentences)
