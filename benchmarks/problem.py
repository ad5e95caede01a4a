"""The data and priors that every contender gets: the paper's Study I at effect 4."""

import numpy as np

from capgm.data.generators import GENERATORS, Sample
from capgm.mcmc.families import LocationScale, Normal
from capgm.mcmc.nested import NestedSettings, TreeSettings

N_ROWS, N_TEST_ROWS, EFFECT = 1000, 2000, 4.0
FAMILY = Normal(atom_mean=0.0, atom_variance=100.0, noise_shape=1.0, noise_rate=1.0)
# sanba's model, as peers.R sets it. The limits on a variance are far too wide to matter.
LOCATION_SCALE = LocationScale(
    atom_mean=FAMILY.atom_mean,
    atom_variance=0.0,
    variance_ratio=FAMILY.atom_variance,
    noise_shape=FAMILY.noise_shape,
    noise_rate=FAMILY.noise_rate,
    rate_spread=0.0,
    smallest_variance=1e-6,
    largest_variance=1e6,
)
NESTED = NestedSettings(
    "published", n_distributions=12, n_atoms=30, alpha_prior=(2, 1.5), beta_prior=(1.5, 2)
)
TREE = TreeSettings()


def study_one(seed: int, n_rows: int = N_ROWS) -> Sample:
    return GENERATORS["study1"].generate(np.random.default_rng(seed), n_rows, EFFECT)
