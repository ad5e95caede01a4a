"""The answers that `until="stable"` watches: predictions, each predictor's effect, and its inclusion."""

from typing import TYPE_CHECKING

import numpy as np

from capgm.models.predictors.columns import CATEGORY, Predictor
from capgm.posterior.expectations import draws_of_expectation
from capgm.posterior.stability import EFFECT, INCLUSION, PREDICTIONS, Answer, Stability, judge_answer

if TYPE_CHECKING:
    from capgm.models.fitted import FittedState

MOST_CATEGORIES = 8
_ROWS, _ROWS_FOR_EFFECTS, _MOST_EFFECTS = 200, 40, 20
# Of the predictions' typical standard deviation. An answer known far better than that is judged against it.
_LEAST_SCALE = 0.25


def judge_answers(fit: "FittedState") -> Stability:
    rows = np.random.default_rng(0).permutation(len(fit.response))[:_ROWS]
    means = _means(fit, fit.encoding.codes[rows])
    least = _LEAST_SCALE * np.median(means.std(axis=0)) + np.finfo(float).tiny

    def judged(kind: str, predictor: str, draws: np.ndarray) -> Answer:
        scales = 1.0 if kind == INCLUSION else np.maximum(draws.std(axis=0), least)
        by_chain = draws.reshape(len(fit.posterior.chains), -1, draws.shape[1])
        return judge_answer(kind, predictor, by_chain, scales)

    names, answers = fit.encoding.names, [judged(PREDICTIONS, "", means)]
    answers += [judged(EFFECT, names[source], draws) for source, draws in _effects(fit, rows).items()]
    in_tree = fit.encoding.used if fit.included.size else ()
    answers += [judged(INCLUSION, names[source], fit.included[:, [source]]) for source in in_tree]
    return Stability(tuple(answers))


def codes_to_compare(column: Predictor, codes: np.ndarray) -> np.ndarray:
    """The commonest categories, that of reference first; or a number's low, middle and high values."""
    known = codes[~np.isnan(codes)]
    values, counts = np.unique(known, return_counts=True)
    if len(values) <= 2:
        return values
    if column.kind == CATEGORY:
        return values[np.argsort(-counts, kind="stable")[:MOST_CATEGORIES]]
    usual = np.unique(np.quantile(known, [0.05, 0.5, 0.95], method="nearest"))
    return usual if len(usual) > 1 else values[[0, -1]]


def _means(fit: "FittedState", codes: np.ndarray) -> np.ndarray:
    design = fit.roles.design(fit.encoding, codes)
    return draws_of_expectation(fit.posterior, design, fit.transform.atom_means(fit.posterior))


def _effects(fit: "FittedState", rows: np.ndarray) -> dict[int, np.ndarray]:
    """By predictor, the draws of the change in the rows' mean from its first value to each of the others."""
    codes, columns = fit.encoding.codes, fit.encoding.columns
    values = {
        source: codes_to_compare(columns[source], codes[:, source]) for source in _with_effects(fit, rows)
    }
    changes = [(source, value) for source, own in values.items() if len(own) > 1 for value in own]
    if not changes:
        return {}
    tables = np.tile(codes[rows[:_ROWS_FOR_EFFECTS]], (len(changes), 1, 1))
    for table, (source, value) in zip(tables, changes, strict=True):
        table[:, source] = value
    averages = _means(fit, np.concatenate(tables)).reshape(-1, *tables.shape[:2]).mean(axis=2)
    sources = np.array([source for source, _ in changes])
    by_source = {int(source): averages[:, sources == source] for source in np.unique(sources)}
    return {source: own[:, 1:] - own[:, :1] for source, own in by_source.items()}


def _with_effects(fit: "FittedState", rows: np.ndarray) -> list[int]:
    """Of many predictors, the treatment and those that the tree uses most or that have the largest terms."""
    weights, adjustment = np.zeros(len(fit.encoding.columns)), fit.posterior.adjustment
    if adjustment and len(weights) > _MOST_EFFECTS:
        mean = fit.posterior.coefficients.mean(axis=0)[None]  # type: ignore[attr-defined]
        for place, source in enumerate(fit.roles.adjusted):
            weights[source] = adjustment.term(place, adjustment.training[rows, place], mean).std()
        weights /= weights.max() or 1
    if fit.included.size:
        weights += fit.included.mean(axis=0)
    weights[list(fit.roles.treatment)] = np.inf
    sources = {*fit.roles.adjusted, *(fit.encoding.used if len(fit.posterior.levels) > 1 else ())}
    return sorted(sorted(sources, key=lambda source: (-weights[source], source))[:_MOST_EFFECTS])
