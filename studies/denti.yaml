description: >
  Scenario 1A of Denti, Camerlenghi, Guindani and Mira (2023), which introduced CAM: twelve groups in six
  distribution clusters, with 25, 50 or 75 rows per group.
seed: 1
replicates: 30

data:
  generator: denti-1a
  n_test: 600
  sweep: {n: [300, 600, 900]}

methods:
  # Their model and priors. The prior variance of an atom's mean is the variance of y times the atom's variance.
  cam:
    settings:
      family: location-scale
      family_prior: {variance_ratio: 35, noise_shape: 3, noise_rate: 1}
      # They fix both concentrations at 1. These priors give them a mean of 1 and a standard deviation of 0.03.
      alpha_prior: [1000, 1000]
      beta_prior: [1000, 1000]
      n_distributions: 20

metrics:
  groups: denti.py:partition_of_groups
