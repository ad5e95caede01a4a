description: CAPGM's two samplers on designs beyond the paper's, compared with CAM given the true groups and with DP.
seed: 1
replicates: 20
effects: [2]
reference: cam

data:
  - generator: other-thresholds
  - generator: many-predictors
  - generator: binary-predictors
  - generator: correlated-predictors
  - generator: interaction
  - generator: shape
  - generator: counts
  - generator: no-signal

# The priors are capgm's defaults, which scale with the data. The default sampler runs until converged.
methods:
  capgm:
  capgm-published:
    method: capgm
    settings: {sampler: published, n_chains: 1, n_burn: 15000, n_draws: 5000, thin: 1}
  cam:
  dp:
