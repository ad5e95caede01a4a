"""The nested posteriors against the paper's formulas, written out draw by draw."""

import numpy as np
import pytest
from scipy.special import logsumexp
from sklearn.metrics import adjusted_rand_score

from capgm.mcmc import draws as draws_module
from capgm.models import CAPGM
from capgm.posterior import base, nested
from tests.support.fits import FAMILIES, clinic_fit, pooled, short


def walk_draws(model, design):
    """For each draw: the rows' group codes, distribution clusters (-1 if empty) and atom weights."""
    for chain in model._posterior.chains:
        for m, depth in enumerate(chain.tree.depth):
            codes = design[:, 0].astype(int) if model.method == "cam" else np.zeros(len(design), int)
            for level in range(depth):
                codes += 2**level * (
                    design[:, chain.tree.predictors[m, level]] >= chain.tree.thresholds[m, level]
                )
            span = slice(*chain.group_offsets[m : m + 2])
            known = dict(
                zip(chain.group_codes[span].tolist(), chain.group_distributions[span].tolist(), strict=True)
            )
            distributions = np.array([known.get(code, -1) for code in codes])
            weights = np.vstack(
                [chain.atom_weights[m], chain.distribution_weights[m] @ chain.atom_weights[m]]
            )
            yield codes, distributions, weights[distributions]


def vague_fit(family):
    """Little signal and a prior for deep trees, so that draws differ and new rows find empty leaves."""
    rng = np.random.default_rng(2)
    X = rng.random((330, 4))
    y = rng.normal(2.0 * (X[:, 0] > 0.5)) if family == "normal" else rng.poisson(1 + 4 * (X[:, 0] > 0.5))
    model = pooled(short("capgm", family, split_decay=0.0, max_depth=6), X[:40], y[:40])
    return model, X, y.astype(float)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("method", ["capgm", "cam", "dp", "vague"])
def test_scores_match_the_formulas(method, family, monkeypatch):
    model, X, y = vague_fit(family) if method == "vague" else clinic_fit(method, family)
    y = np.concatenate([[300, 1e6], y[2:]])  # far enough to underflow
    monkeypatch.setattr(base, "BLOCK_SIZE", 10_000)
    walked = list(walk_draws(model, model._design(X)))
    weights, atoms = np.array([draw[2] for draw in walked]), model._posterior.mixture.atoms[:, None]
    logs = logsumexp(model.family_.log_density(y[:, None], atoms), axis=2, b=weights)
    means = (weights * model.family_.mean(atoms)).sum(axis=2).mean(axis=0)

    scores = model.predictive_scores(X, y)
    np.testing.assert_allclose(scores.mean, means, rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose(scores.lpds, logs.mean(axis=0), rtol=1e-7, atol=1e-7)
    np.testing.assert_allclose(scores.lppd, logsumexp(logs, axis=0) - np.log(len(logs)), rtol=1e-7, atol=1e-7)
    np.testing.assert_allclose(model.predict(X), scores.mean, rtol=1e-12)
    assert method != "vague" or any((draw[1] < 0).any() for draw in walked)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_log_likelihood_trace_sums_the_training_rows(family):
    model, X, y = clinic_fit("capgm", family)
    expected = model._posterior.log_densities(model._design(X), y).sum(axis=1)
    np.testing.assert_allclose(model.traces_["log_likelihood"].ravel(), expected, rtol=1e-7)


@pytest.mark.parametrize("level", ["cluster", "group", "distribution"])
@pytest.mark.parametrize("method", ["cam", "vague"])
def test_dahl_partitions_and_co_clustering_match_brute_force(method, level):
    model = (vague_fit("normal") if method == "vague" else clinic_fit(method))[0]
    codes, distributions, _ = map(np.array, zip(*walk_draws(model, model._posterior.X), strict=True))
    labels = {"cluster": model._posterior.mixture.labels, "group": codes, "distribution": distributions}[
        level
    ]
    together = labels[:, :, None] == labels[:, None, :]
    matrix = together.mean(axis=0)
    np.testing.assert_allclose(model.co_clustering(level), matrix)
    np.testing.assert_allclose(model.co_clustering(level, [9, 2, 9]), matrix[np.ix_([9, 2, 9], [9, 2, 9])])
    best = labels[np.argmin(((together - matrix) ** 2).sum(axis=(1, 2)))]
    assert adjusted_rand_score(model.partition(level), best) == 1


def test_counts_and_inclusion_match_the_draws():
    model = vague_fit("normal")[0]
    walked, counts = list(walk_draws(model, model._posterior.X)), model._posterior.counts()
    assert counts["n_groups"].tolist() == [len(set(draw[0])) for draw in walked]
    assert counts["n_distributions"].tolist() == [len(set(draw[1])) for draw in walked]
    assert counts["n_clusters"].tolist() == [len(set(labels)) for labels in model._posterior.mixture.labels]
    used = [frozenset(f"X{j + 1}" for j in tree if j >= 0) for tree in model._posterior.tree.predictors]
    inclusion = [np.mean([name in tree for tree in used]) for name in model.predictor_names_]
    np.testing.assert_allclose(model.inclusion_probabilities_, inclusion)
    table = model.predictor_combinations(top=3)
    assert (
        table["probability"].tolist()
        == sorted((used.count(s) / len(used) for s in set(used)), reverse=True)[:3]
    )
    assert used.count(frozenset(table["predictors"][0])) / len(used) == table["probability"][0]


def test_a_large_fit_pairs_its_thinned_allocations_with_the_right_draws(monkeypatch):
    monkeypatch.setattr(draws_module, "LABEL_BYTES_PER_CHAIN", 350)
    monkeypatch.setattr(nested, "LABEL_BYTES_PER_CHAIN", 350)
    model, X, _ = vague_fit("normal")
    posterior = model._posterior
    assert isinstance(model, CAPGM) and len(posterior.mixture.labels) < posterior.n_draws
    counted = [np.bincount(labels, minlength=30) for labels in posterior.mixture.labels]
    np.testing.assert_array_equal(counted, posterior.mixture.atom_counts[posterior.labelled_draws])
    assert len(model.tree_.leaves) == model.group_labels_.max() + 1
    np.testing.assert_allclose(model.membership_probabilities(X).sum(axis=1), 1)
