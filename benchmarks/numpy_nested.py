"""The paper's sampler for CAPGM, CAM and DP, in plain NumPy."""

import math
from collections.abc import Iterator

import numpy as np

from benchmarks.numpy_steps import choose, draw_atoms, draw_labels, starting_labels
from benchmarks.problem import NESTED, TREE

Rules = list[tuple[int, float]]


def nested_sweeps(
    rng: np.random.Generator, y: np.ndarray, groups: np.ndarray | None = None, X: np.ndarray | None = None
) -> Iterator[np.ndarray]:
    """Each sweep's labels: of CAM given groups, of CAPGM given X, and of DP given neither."""
    n_atoms = NESTED.n_atoms
    n_distributions = 1 if groups is None and X is None else NESTED.n_distributions
    groups = np.zeros(y.size, int) if groups is None else groups
    tree = None if X is None else _Tree(X)
    labels, variance, alpha, beta = starting_labels(y), y.var(), 1.0, 1.0
    distributions = rng.integers(n_distributions, size=groups.max() + 1)
    while True:
        log_rho, alpha = _draw_sticks(
            rng, np.bincount(distributions, minlength=n_distributions)[None], alpha, NESTED.alpha_prior
        )
        counts = _table(distributions[groups], labels, n_distributions)
        log_nu, beta = _draw_sticks(rng, counts, beta, NESTED.beta_prior)
        means, variance = draw_atoms(rng, y, labels, variance, n_atoms)
        if tree is not None:
            groups = tree.move(rng, labels, log_rho, log_nu)
        fits = _log_fits(groups, labels, log_rho, log_nu)
        distributions = choose(rng, np.exp(fits - fits.max(axis=1, keepdims=True)))
        labels = draw_labels(rng, y, np.exp(log_nu)[distributions[groups]], means, variance)
        yield labels


def _table(rows: np.ndarray, labels: np.ndarray, n_rows: int) -> np.ndarray:
    return np.bincount(rows * NESTED.n_atoms + labels, minlength=n_rows * NESTED.n_atoms).reshape(n_rows, -1)


def _log_fits(groups: np.ndarray, labels: np.ndarray, log_rho: np.ndarray, log_nu: np.ndarray) -> np.ndarray:
    """Of each group in each distribution cluster."""
    return log_rho + _table(groups, labels, groups.max() + 1) @ log_nu.T


def _draw_sticks(
    rng: np.random.Generator, counts: np.ndarray, concentration: float, prior: tuple[float, float]
) -> tuple[np.ndarray, float]:
    """Log weights for each row of counts, and then their concentration."""
    later = counts.sum(axis=1, keepdims=True) - counts.cumsum(axis=1)
    shapes = np.stack([1.0 + counts[:, :-1], concentration + later[:, :-1]])
    log_gammas = np.log(rng.gamma(shapes + 1)) - rng.exponential(size=shapes.shape) / shapes
    log_stop, log_pass = log_gammas - np.logaddexp(*log_gammas)
    log_weights = np.zeros(counts.shape)
    log_weights[:, :-1] = log_stop
    log_weights[:, 1:] += log_pass.cumsum(axis=1)
    return log_weights, rng.gamma(prior[0] + log_pass.size) / (prior[1] - log_pass.sum())


class _Tree:
    def __init__(self, X: np.ndarray) -> None:
        self.columns, self.ranges = X.T.copy(), np.quantile(X, TREE.threshold_quantiles, axis=0).T
        self.rules: Rules = []
        self.groups = np.zeros(len(X), int)
        splits = TREE.split_probability * np.arange(1, TREE.max_depth + 1) ** -TREE.split_decay
        self.log_depth_prior = np.r_[0, np.log(splits).cumsum()] + np.r_[np.log1p(-splits), 0]

    def move(
        self, rng: np.random.Generator, labels: np.ndarray, log_rho: np.ndarray, log_nu: np.ndarray
    ) -> np.ndarray:
        """One Metropolis-Hastings step. Returns each row's group."""

        def score(rules: Rules, groups: np.ndarray) -> float:
            fits = _log_fits(groups, labels, log_rho, log_nu)
            return np.logaddexp.reduce(fits, axis=1).sum() + self.log_depth_prior[len(rules)]

        if (rules := self._propose(rng)) is not None:
            codes = np.zeros(labels.size, int)
            for predictor, threshold in rules:
                codes = 2 * codes + (self.columns[predictor] >= threshold)
            groups = (np.bincount(codes) > 0).cumsum()[codes] - 1
            if math.log(rng.random()) < score(rules, groups) - score(self.rules, self.groups):
                self.rules, self.groups = rules, groups
        return self.groups

    def _propose(self, rng: np.random.Generator) -> Rules | None:
        rules, move = list(self.rules), ("grow", "prune", "resplit", "change")[rng.integers(4)]
        if len(rules) == (TREE.max_depth if move == "grow" else 0):
            return None
        predictor = int(rng.integers(len(self.columns)))
        if move != "grow":
            removed, _ = rules.pop(rng.integers(len(rules)))
            predictor = removed if move == "resplit" else predictor
        return rules if move == "prune" else [*rules, (predictor, rng.uniform(*self.ranges[predictor]))]
