"""Samplers that start on many atoms, for probes.yaml."""

from typing import Any, Self
from unittest import mock

import numpy as np

from capgm import DP, PSBPLGP, PSBPReg


class ScatteredStart:
    """Each row starts on an atom drawn at random from all of them."""

    def fit(self: Any, X: Any, y: Any) -> Self:
        def scatter(y: np.ndarray, _: int, rng: np.random.Generator) -> np.ndarray:
            return rng.integers(self.n_atoms, size=y.size).astype(np.uint8)

        with mock.patch("capgm.mcmc.probit.chain._starting_labels", scatter):
            return super().fit(X, y)


class ScatteredPSBPReg(ScatteredStart, PSBPReg):
    pass


class ScatteredPSBPLGP(ScatteredStart, PSBPLGP):
    pass


class SlicedDP(DP):
    """Every atom starts on a slice of the response, and not just eight of them."""

    def fit(self, X: Any, y: Any) -> Self:
        with mock.patch("capgm.mcmc.nested.start.starts.SLICES", self.n_atoms):
            return super().fit(X, y)
