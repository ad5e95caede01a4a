"""Where a chain's additive terms start, and the residuals in which its start looks for groups.

A step in a predictor belongs in the tree and a smooth trend in the terms, but a chain is slow to pass
either from one to the other. So the terms are first fitted beside a mean for each group of a rough tree.
A step then stays with the groups, and a trend leaves them. The tree is sought again in what is left.
"""

from typing import NamedTuple

import numpy as np

from capgm.mcmc.compilation import as_bool, step
from capgm.mcmc.families.base import Family
from capgm.mcmc.families.kernels import (
    Atoms,
    Response,
    new_atoms,
    start_atoms,
    tally_atoms,
    update_atoms,
    weigh_rows,
)
from capgm.mcmc.intrinsics import by_reference
from capgm.mcmc.observations import Observations, Observed
from capgm.mcmc.random import new_rng
from capgm.mcmc.terms.remainder import AdditiveFit
from capgm.mcmc.terms.state import TermDesign, Terms, no_terms, update_terms
from capgm.mcmc.terms.subjects import for_subjects
from capgm.mcmc.terms.update import start_terms

ROUNDS = 30
_LARGEST_RESIDUAL = 6.0  # in standard deviations, so that an outlier makes no interaction


class TermStart(NamedTuple):
    family: Family
    response: Response
    terms: Terms

    @property
    def has_terms(self) -> bool:
        return self.terms.coefficients.size > 0

    @property
    def residuals(self) -> np.ndarray:
        return self.family.unexplained(self.response) if self.response.shifts.size else self.response.y

    def own_copy(self) -> "TermStart":
        """Of all that a chain changes, but for scratch space."""
        if not self.has_terms:
            return self
        response = self.response._replace(y=self.response.y.copy(), shifts=self.response.shifts.copy())
        terms = self.terms._replace(
            coefficients=self.terms.coefficients.copy(),
            scales=self.terms.scales.copy(),
            kind_scales=self.terms.kind_scales.copy(),
        )
        return TermStart(self.family, response, terms)

    def fitted_beside(self, labels: np.ndarray, rng: np.random.Generator) -> "TermStart":
        """With terms that have been sampled for a while, each row held in the atom of its label."""
        fitted, n_atoms = self.own_copy(), self.terms.moving.size
        labels, atoms = np.minimum(labels, n_atoms - 1).astype(np.uint8), new_atoms(self.response, n_atoms)
        kernel_rng = new_rng(np.random.SeedSequence(rng.integers(2**63, size=2)))
        _settle(fitted.terms, fitted.response, labels, atoms, kernel_rng, np.zeros(2, np.int64))
        return fitted

    def fitted_alone(self) -> AdditiveFit:
        """A quick fit with one atom, which is the same for every seed."""
        terms = self.fitted_beside(np.zeros(self.response.y.size), np.random.default_rng(0)).terms
        weights = np.maximum(terms.curvatures, 1e-6 * terms.curvatures.mean())
        residuals = np.clip(terms.slopes / np.sqrt(weights), -_LARGEST_RESIDUAL, _LARGEST_RESIDUAL)
        working = terms.coefficients @ terms.columns + residuals / np.sqrt(weights)
        return AdditiveFit(
            terms.columns, np.repeat(terms.scales, np.diff(terms.piece_starts)), working, weights
        )


def first_term_start(y: Observed, family: Family, design: TermDesign | None, n_atoms: int) -> TermStart:
    """With all terms at zero."""
    observed = Observations.of(y)
    response = family.observe(observed, None if design is None else design.offsets)
    if design is None or not len(design.columns):
        return TermStart(family, response, no_terms())
    terms = start_terms(design, family, response, n_atoms)
    return TermStart(family, response, terms if observed.subject is None else for_subjects(terms))


@step
def _settle(
    all_terms: Terms,
    whole: Response,
    labels: np.ndarray,
    all_atoms: Atoms,
    rng: np.ndarray,
    tally: np.ndarray,
) -> None:
    terms, response, atoms = by_reference(all_terms), by_reference(whole), by_reference(all_atoms)
    start_atoms(response, labels, atoms, rng)
    for _ in range(ROUNDS):
        update_terms(terms, response, labels, atoms, rng, tally)
        tally_atoms(response, labels, atoms)
        update_atoms(response, labels, atoms, rng, as_bool(True))
    weigh_rows(response, labels, atoms, terms.slopes, terms.curvatures)
