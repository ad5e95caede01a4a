"""The joint-distribution test of CAPGM, CAM and DP, with or without additive terms."""

import numpy as np

from capgm.mcmc.draws import Schedule
from capgm.mcmc.nested import NestedSettings, TreeSettings
from capgm.mcmc.nested.recording import advance, new_record
from capgm.mcmc.nested.start import starts
from capgm.mcmc.nested.state import new_chain
from capgm.mcmc.nested.tree.prior import CELLS, new_tree_prior, with_informed_proposals
from capgm.mcmc.nested.tree.sides import Rule
from capgm.mcmc.observations import Observations
from capgm.mcmc.random import new_rng
from capgm.mcmc.terms.state import KIND_SCALE, SCALE_LIMITS, TermDesign
from capgm.mcmc.terms.subjects import for_subjects
from capgm.mcmc.terms.update import start_terms
from tests.support.exact_posterior import depth_prior
from tests.support.geweke import geweke_scores
from tests.support.nested_prior import choose, log_stick_weights

N_ROWS, N_SWEEPS, REPEATS = 24, 12, 1200
X = np.random.default_rng(0).uniform(size=(N_ROWS, 2))
TREE = TreeSettings(max_depth=3, move_probabilities=(0.3, 0.2, 0.3, 0.2))
SETTINGS = NestedSettings(n_distributions=3, n_atoms=5, beta_prior=(2.0, 2.0))
# Two effects and two curves, of which the first effect trades off with the tree.
_COLUMNS = np.vstack([2 * X[:, 0] - 1, np.random.default_rng(1).normal(0, 0.6, (6, N_ROWS))])
TERMS = TermDesign(_COLUMNS.astype(np.float32), np.array([0, 1, 3, 5, 7]), np.array([0, 2, 4]), X[:, 1] - 0.5)


class Rows:
    """How the atoms give rise to observations: here one value for each unit."""

    terms = TERMS

    def draw(self, family, atoms, shifts, rng):
        return Observations(family.sample(atoms if shifts is None else family.shifted(atoms, shifts), rng))

    def statistics(self, family, observed, atoms, labels, shifts):
        own = atoms[labels] if shifts is None else family.shifted(atoms[labels], shifts)
        found = {"fit": family.log_likelihood(observed, own[:, None]).mean()}
        if not family.binary:
            found["dispersion"] = np.log(atoms[labels[0], 1])
            found["last dispersion"] = np.log(atoms[-1, 1])
        return found


ROWS = Rows()


def terms_from_prior(rng):
    """The kinds' scales, the pieces' and the coefficients, with a unit of 1."""
    while True:
        kind_scales = KIND_SCALE * np.abs(rng.standard_cauchy(2))
        scales = np.repeat(kind_scales, np.diff(TERMS.kind_starts)) * np.abs(rng.standard_cauchy(4))
        if SCALE_LIMITS[0] <= scales.min() and scales.max() <= SCALE_LIMITS[1]:
            return kind_scales, scales, rng.normal(0, np.repeat(scales, np.diff(TERMS.piece_starts)))


def term_statistics(terms):
    standard = terms.coefficients / np.repeat(terms.scales, np.diff(TERMS.piece_starts))
    return {
        "effects' scale": np.log(terms.kind_scales[0] / terms.unit),
        "curves' scale": np.log(terms.kind_scales[1] / terms.unit),
        "pieces' scales": np.log(terms.scales / terms.unit).mean(),
        "standard coefficients": (standard**2).mean(),
        "coefficients": np.tanh(terms.coefficients / terms.unit).mean(),
        "sizes": np.log(np.abs(terms.coefficients / terms.unit)).mean(),
    }


def statistics(chain, family, observed, method, rows):
    atoms = family.restore(chain.atoms.parameters, chain.response)
    labels, groups = chain.labels, chain.groups
    distributions = groups.distributions[groups.of_row]
    log_nu = chain.atom_sticks.log_weights.reshape(chain.atom_sticks.counts.shape)
    shifts, has_terms = None, chain.terms.coefficients.size > 0
    if has_terms:
        shifts = rows.terms.offsets + chain.response.scale * chain.terms.coefficients @ rows.terms.columns
    found = {
        **rows.statistics(family, observed, atoms, labels, shifts),
        "own weight": log_nu[distributions, labels].mean(),
        "first weight": np.exp(log_nu[0, 0]),
        "atoms used": len(set(labels)),
        "mean label": labels.mean(),
        "location": atoms[labels[0], 0],
        "last location": atoms[-1, 0] ** 2,
        "beta": np.log(chain.atom_sticks.concentration[0]),
    }
    if has_terms:
        found |= term_statistics(chain.terms)
    if method != "dp":
        found["alpha"] = np.log(chain.distribution_sticks.concentration[0])
        found["distributions used"] = len(set(distributions))
        found["own rho"] = chain.distribution_sticks.log_weights[distributions].mean()
    if method == "capgm":
        depth = groups.depth[0]
        found |= {
            "depth": depth,
            "leaves": groups.size[0],
            "second predictor": groups.predictors[:depth].sum(),
        }
        found["thresholds"] = (groups.thresholds[:depth] - 0.5).sum()
    return found


def scores(
    method,
    family,
    settings,
    sampled_family=None,
    sampled_settings=None,
    sampled_tree=TREE,
    *,
    sampled_terms=None,
    sampled_unit=1.0,
    repeats=REPEATS,
    rows=ROWS,
):
    """The model generates the data; the sampler may be told something else.

    With `sampled_terms` the model has the terms of `rows`.
    """
    settings = settings._replace(n_distributions=1) if method == "dp" else settings
    sampled_settings = sampled_settings or settings
    prior = new_tree_prior(X if method == "capgm" else X[:, :0], sampled_tree)
    if method == "capgm" and settings.sampler == "collapsed":
        prior = with_informed_proposals(prior, np.arange(2.0 * CELLS) ** 4)
    codes = np.arange(N_ROWS) % (4 if method == "cam" else 1)
    kernel_rng, depths = new_rng(np.random.SeedSequence(0)), depth_prior(TREE).cumsum()

    def before_and_after(rng):
        alpha, beta = (
            rng.gamma(shape, 1 / rate) for shape, rate in (settings.alpha_prior, settings.beta_prior)
        )
        log_rho = log_stick_weights(alpha, settings.n_distributions, rng)
        log_nu = log_stick_weights(beta, (settings.n_distributions, settings.n_atoms), rng)
        atoms, leaves, rules = family.sample_prior(settings.n_atoms, rng), codes, []
        if method == "capgm":
            predictors = rng.integers(2, size=np.searchsorted(depths, rng.random()))
            rules = [Rule(j, prior.lows[j] + prior.spans[j] * rng.random()) for j in predictors]
            leaves = sum(((X[:, j] >= cut) << level for level, (j, cut, _) in enumerate(rules)), codes)
        distributions = choose(np.tile(log_rho, (8, 1)), rng)[leaves]
        labels = choose(log_nu[distributions], rng)
        told, terms = sampled_family or family, None
        if sampled_terms is None:
            observed = rows.draw(family, atoms[labels], None, rng)
            response = told.observe(observed)
        else:
            truth = terms_from_prior(rng)
            sums = truth[-1] @ rows.terms.columns
            observed = rows.draw(family, atoms[labels], rows.terms.offsets + sums, rng)
            response = told.observe(observed, sampled_terms.offsets + sums)
            # Two blocks, the second of which begins inside a piece.
            terms = start_terms(sampled_terms, told, response, settings.n_atoms)._replace(
                unit=sampled_unit / response.scale, block_starts=np.array([0, 4, 7])
            )
            terms = terms if observed.subject is None else for_subjects(terms)
            for state, values in zip(
                (terms.kind_scales, terms.scales, terms.coefficients), truth, strict=True
            ):
                state[:] = values / response.scale
        chain = new_chain(response, prior, codes, sampled_settings, kernel_rng, terms)
        if rules:
            starts.set_tree(chain, rules)
        starts.start(chain, distributions, labels)
        chain.atoms.parameters[:] = family.standardise(atoms, response)
        for sticks, logs, value in (
            (chain.distribution_sticks, log_rho, alpha),
            (chain.atom_sticks, log_nu, beta),
        ):
            sticks.log_weights[:], sticks.weights[:], sticks.concentration[0] = (
                logs.flat,
                np.exp(logs).flat,
                value,
            )
        before = statistics(chain, family, observed, method, rows)
        advance(chain, settings.sampler == "collapsed", N_SWEEPS, new_record(chain, Schedule(0, 1), 1), 0, 1)
        return before, statistics(chain, family, observed, method, rows)

    return geweke_scores(before_and_after, repeats)
