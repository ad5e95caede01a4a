"""The total effect of each predictor that may matter, between values of it that a reader would choose."""

from itertools import chain, zip_longest
from typing import NamedTuple

import numpy as np

from capgm.models.caching import once_per_fit
from capgm.models.effects import USUAL_LEAVES, expectation_totals, find_subgroups
from capgm.models.fitted import FittedState
from capgm.models.predictors.columns import CATEGORY, NUMBER, Predictor
from capgm.models.watched_answers import codes_to_compare
from capgm.posterior.expectations import summarise
from capgm.posterior.nested import NestedPosterior, TreePosterior
from capgm.report.formats.layout import rounded

MOST_PREDICTORS = 15
MOST_ROWS, MOST_PROBIT_ROWS = 1000, 200
_LEAST_INCLUSION, _LIKELY = 0.05, 0.8
_ROUNDING = 1e-6  # of an effect, in the many draws that may give none at all
_TURN = 0.25  # of an effect's range: how far its middle must pass both ends to count as a turn


class Contrast(NamedTuple):
    """With an exposure, the effect is per unit of it."""

    predictor: str
    change: str
    estimate: float
    lower: float
    upper: float
    certainty: float  # the probability that the effect has the estimate's sign

    @property
    def is_clear(self) -> bool:
        rounding = _ROUNDING * abs(self.estimate)
        return self.lower > rounding or self.upper < -rounding


@once_per_fit
def contrasts(fit: FittedState) -> list[Contrast]:
    """The predictors with a clear effect come first, and otherwise those with the largest."""
    found = [_contrasts_of(fit, source) for source in candidates(fit)[:MOST_PREDICTORS]]
    found.sort(
        key=lambda own: max((contrast.is_clear, abs(contrast.estimate)) for contrast in own), reverse=True
    )
    return list(chain(*found))


def contrasts_that_matter(fit: FittedState) -> list[Contrast]:
    """The others are mostly their prior, and would read as precise estimates of no effect."""
    names = {contrast.predictor for contrast in contrasts(fit) if contrast.certainty >= _LIKELY}
    names |= {fit.encoding.names[j] for j in np.flatnonzero(fit.included.mean(axis=0) >= _LIKELY)}
    return [contrast for contrast in contrasts(fit) if contrast.predictor in names]


def averaged_rows(fit: FittedState) -> np.ndarray:
    most = MOST_ROWS if isinstance(fit.posterior, NestedPosterior) else MOST_PROBIT_ROWS
    return np.random.default_rng(0).permutation(len(fit.response))[:most]


def candidates(fit: FittedState) -> list[int]:
    """The predictors on which the mean may depend, the likelier first. The treatment is reported apart."""
    posterior, encoding = fit.posterior, fit.encoding
    if not posterior.has_joint_draws:
        return []
    rules = find_subgroups(fit, USUAL_LEAVES).conditions
    in_rules = [encoding.names.index(name) for rule in rules for name in rule]
    by_term = sorted(fit.roles.adjusted, key=lambda source: -_term_size(fit, source))
    in_weights = (
        [] if isinstance(posterior, NestedPosterior) and len(posterior.levels) == 1 else encoding.used
    )
    if isinstance(posterior, TreePosterior):
        inclusion = fit.included.mean(axis=0)
        in_weights = [j for j in np.argsort(-inclusion, kind="stable") if inclusion[j] >= _LEAST_INCLUSION]
    ranked = dict.fromkeys([*in_rules, *chain(*zip_longest(by_term, in_weights))])
    return [
        int(j)
        for j in ranked
        if j is not None
        and j not in fit.roles.treatment
        and len(codes_to_compare(encoding.columns[j], encoding.codes[:, j])) > 1
    ]


def change_in_words(column: Predictor, before: float, after: float) -> str:
    texts = [column.text(code) for code in (before, after)]
    if column.kind == NUMBER and rounded(before) != rounded(after):
        texts = [rounded(before), rounded(after)]
    return " → ".join(texts)


def _term_size(fit: FittedState, source: int) -> float:
    posterior, place = fit.posterior, fit.roles.adjusted.index(source)
    assert isinstance(posterior, NestedPosterior) and posterior.adjustment
    values = posterior.adjustment.training[averaged_rows(fit), place]
    return float(posterior.adjustment.term(place, values, posterior.coefficients.mean(axis=0)[None]).std())


def _contrasts_of(fit: FittedState, source: int) -> list[Contrast]:
    column, rows = fit.encoding.columns[source], averaged_rows(fit)
    values, codes = codes_to_compare(column, fit.encoding.codes[:, source]), fit.encoding.codes[rows]
    means = np.empty((fit.posterior.n_draws, len(values)))
    for place, value in enumerate(values):
        codes[:, source] = value
        totals = expectation_totals(fit, fit.roles.design(fit.encoding, codes), np.zeros(len(rows), int))
        means[:, place] = totals[:, 0] / fit.roles.exposures(codes).sum()

    def between(first: int, second: int) -> Contrast:
        gaps = means[:, [second]] - means[:, [first]]
        change = change_in_words(column, values[first], values[second])
        estimate, lower, upper = map(float, summarise(gaps, 0.95)[0])
        certainty = float(np.mean(gaps * np.sign(estimate) > _ROUNDING * abs(estimate)))
        return Contrast(column.name, change, estimate, lower, upper, certainty)

    if column.kind == CATEGORY:
        return [between(0, place) for place in np.argsort(values) if place]
    whole = between(0, len(values) - 1)
    if len(values) == 3 and abs(whole.estimate) < (1 - _TURN) * np.ptp(means.mean(axis=0)):
        halves = [between(0, 1), between(1, 2)]
        return halves if any(half.is_clear for half in halves) else [whole]
    return [whole]
