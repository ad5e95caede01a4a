"""A quick, randomised search for a tree: a chain's start, and a guide to its rule proposals.

Rules are scored by a rough Bayes factor for a shift in the response's normal scores, or in their
spread, within any of the leaves. Nothing here bears on the distribution sampled.
"""

import numpy as np
from scipy import special

from capgm.mcmc.nested.start.candidates import Candidates
from capgm.mcmc.nested.tree.prior import CELLS, TreePrior
from capgm.mcmc.nested.tree.sides import Rule, codes_under

MOST_ROWS, MOST_LEVELS = 10_000, 6
SHIFT_VARIANCE = 0.5  # of a real shift between two leaves, in residual variances
GUIDE_CONTRAST = 8.0  # the best rule's log advantage as a proposal, at most


def normal_scores(y: np.ndarray) -> np.ndarray:
    _, levels, counts = np.unique(y, return_inverse=True, return_counts=True)
    return special.ndtri((counts.cumsum() - counts / 2) / y.size)[levels]


def search_trees(
    y: np.ndarray, prior: TreePrior, n_trees: int, rng: np.random.Generator
) -> tuple[list[list[Rule]], np.ndarray]:
    """Some trees, and the promise (P, CELLS) of each rule as a part of one of them or an addition."""
    scorer = _Scorer(y, prior, rng)
    trees, guides = zip(
        *(_search(scorer, prior.max_depth, rng.uniform(1, 3)) for _ in range(n_trees)), strict=True
    )
    return list(trees), scorer.candidates.by_predictor(np.sum(guides, axis=0))


def _search(scorer: "_Scorer", max_depth: int, temperature: float) -> tuple[list[Rule], np.ndarray]:
    most_levels = min(MOST_LEVELS, max_depth)
    rules: list[Rule] = []
    while len(rules) < most_levels:
        if rule := scorer.draw_rule(scorer.gains(rules), temperature):
            rules.append(rule)
        elif len(rules) + 2 <= most_levels and (pair := scorer.interacting_pair(rules)):
            rules += pair
        else:
            break
    chances = np.zeros((len(scorer.candidates.passed), CELLS))
    for _ in range(len(rules)):  # each rule once more, now that the others are known
        rules.pop(0)
        gains = scorer.gains(rules)
        chances += _guide(gains)
        rules += filter(None, [scorer.draw_rule(gains, temperature)])
    return rules, chances + _guide(scorer.gains(rules))


def _guide(gains: np.ndarray) -> np.ndarray:
    return special.softmax(gains / max(1.0, (gains.max() - np.median(gains)) / GUIDE_CONTRAST))


class _Scorer:
    """Scores the candidate rules on a sample of the rows."""

    def __init__(self, y: np.ndarray, prior: TreePrior, rng: np.random.Generator) -> None:
        rows = rng.permutation(y.size)[:MOST_ROWS]
        self.rng, self.columns = rng, prior.columns[:, rows]
        scores = normal_scores(y[rows])
        self.features = scores, np.abs(scores - scores.mean())
        self.candidates = Candidates(prior, self.columns)

    def _residuals(self, rules: list[Rule]) -> tuple[np.ndarray, list[np.ndarray]]:
        leaves = np.unique(codes_under(self.columns, rules), return_inverse=True)[1]
        sizes = np.bincount(leaves)
        centred = [values - (np.bincount(leaves, values) / sizes)[leaves] for values in self.features]
        return leaves, [values / (values.std() + 1e-9) for values in centred]

    def gains(self, rules: list[Rule]) -> np.ndarray:
        """The log Bayes factor (lines, CELLS) of adding each candidate."""
        leaves, residuals = self._residuals(rules)
        penalties, passed = self.candidates.order_categories(residuals), self.candidates.passed
        sizes, n_lines = np.bincount(leaves), len(passed)
        bins = ((np.arange(n_lines)[:, None] * (CELLS + 1) + passed) * sizes.size + leaves).ravel()

        def below(weights: np.ndarray | None) -> np.ndarray:
            totals = np.bincount(bins, weights, n_lines * (CELLS + 1) * sizes.size)
            return totals.reshape(n_lines, CELLS + 1, -1).cumsum(1)[:, :CELLS]

        counts = below(None)
        spread = 1 + SHIFT_VARIANCE * counts * (sizes - counts) / sizes
        squares = sum(below(np.tile(values, n_lines)) ** 2 for values in residuals)
        log_factors = SHIFT_VARIANCE * squares / (2 * spread) - np.log(spread)
        return np.logaddexp(log_factors + np.log(0.5), np.log(0.5)).sum(-1) - penalties

    def draw_rule(self, gains: np.ndarray, temperature: float) -> Rule | None:
        """None if the rules, averaged over their prior, gain nothing."""
        if gains.max() + np.log(np.exp(gains - gains.max()).mean()) < 1:
            return None
        best = np.argmax(gains / temperature + self.rng.gumbel(size=gains.shape))
        return self.candidates.rule(*divmod(int(best), CELLS))

    def interacting_pair(self, rules: list[Rule]) -> list[Rule]:
        """Two cuts near the medians that matter together and not alone, if there are such."""
        cells = np.clip(np.median(self.candidates.passed, axis=1).astype(int), 0, CELLS - 1)
        signs = (self.candidates.passed > cells[:, None]).astype(np.float32)
        signs -= signs.mean(1, keepdims=True)
        signs /= signs.std(1, keepdims=True) + 1e-6
        weighted = signs * self._residuals(rules)[1][0].astype(np.float32)
        squares = np.triu(weighted @ signs.T, 1) ** 2 / signs.shape[1]
        if squares.max() / 2 < np.log(squares.size) + 4:
            return []
        return [self.candidates.rule(line, cells[line]) for line in divmod(squares.argmax(), len(squares))]
