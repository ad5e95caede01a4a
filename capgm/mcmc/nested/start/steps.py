"""Find steps that the additive terms imitate with steep curves, so that a start can put them in the tree.

Such a curve leaves only a small sawtooth in the residuals. A step is therefore scored by what it adds to
the terms, not by its size in the residuals. A false one costs little, since a chain soon drops it.
"""

import numpy as np

from capgm.mcmc.nested.tree.prior import TreePrior
from capgm.mcmc.nested.tree.sides import Rule, codes_under
from capgm.mcmc.terms.remainder import AdditiveFit, Remainder

MOST_STEPS, MOST_ROWS = 4, 4000
LEAST_STATISTIC = 12.0  # chi-squared with one degree of freedom, were the threshold not chosen


def find_steps(fit: AdditiveFit, prior: TreePrior) -> list[Rule]:
    rows = np.random.default_rng(0).permutation(len(fit.response))[:MOST_ROWS]
    fit = AdditiveFit(fit.columns[:, rows], fit.scales, fit.response[rows], fit.weights[rows])
    columns, rules = prior.columns[:, rows], list[Rule]()
    while len(rules) < min(MOST_STEPS, prior.max_depth) and (rule := _best_step(fit, columns, prior)):
        rules.append(rule)
        fit = fit._replace(
            columns=np.vstack([fit.columns, codes_under(columns, [rule])]),
            scales=np.append(fit.scales, fit.response.std()),
        )
    return rules


def _best_step(fit: AdditiveFit, columns: np.ndarray, prior: TreePrior) -> Rule | None:
    remainder, best, rule = Remainder(fit), LEAST_STATISTIC, None
    y = remainder.of(fit.response[:, None])[:, 0]
    for j in np.flatnonzero(prior.n_categories == 0):
        order = np.argsort(-columns[j])  # missing values come last, and so are below every threshold
        values = columns[j, order]
        thresholds, is_allowed = (values[:-1] + values[1:]) / 2, values[:-1] > values[1:]
        if not prior.on_boundaries[j]:
            is_allowed &= (prior.lows[j] < thresholds) & (thresholds < prior.lows[j] + prior.spans[j])
        products, squares = remainder.step_scores(y, order)
        statistics = is_allowed * (products**2 / (squares + 1 / fit.response.var()))[:-1]
        if statistics.max() > best:
            best, rule = statistics.max(), Rule(int(j), float(thresholds[statistics.argmax()]))
    return rule
