"""The PSBPs from a start that they leave slowly, for probes.yaml."""

from typing import Any, Self
from unittest import mock

import numpy as np

from capgm import PSBPLGP, PSBPReg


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
