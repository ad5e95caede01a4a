description: >
  The calibration of intervals and predictive distributions, when the mean is a step, a linear
  function or Friedman's function.
seed: 1
replicates: 50
reference: capgm

data:
  - {generator: step, n: 1000, n_test: 1000, shared_test: false}
  - {generator: linear, n: 1000, n_test: 1000, shared_test: false}
  - {generator: friedman, n: 1000, n_test: 1000, shared_test: false}

# CAPGM runs until it has converged or, with the preset, is stable.
# PSBP-Reg would take minutes per fit, so it has short chains.
methods:
  capgm:
  capgm-adjusted:
    method: capgm
    settings: {family: location-scale, transform: auto, adjust: all}
  capgm-preset:
    method: capgm
    settings: {preset: auto}
  psbp-reg:
    settings: {n_chains: 2, n_burn: 1000, n_draws: 500, thin: 4}
  least-squares:
  # The forest gives no intervals, so the tables show blanks for them.
  random-forest:
    method: sklearn.ensemble.RandomForestRegressor
    settings: {min_samples_leaf: 5, max_features: 0.5}

estimands:
  point_mean: calibration.py:point_mean
