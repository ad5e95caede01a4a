description: Simulation Study I of Parh and Gaskins, in which three of 20 predictors determine each row's cluster.
seed: 1
replicates: 100
effects: [1, 2, 3, 4]
reference: capgm

data:
  generator: study1
  n: 1000
  n_test: 2000

# The paper's priors and truncation levels.
defaults:
  family_prior: {atom_mean: 0, atom_variance: 100, noise_shape: 1, noise_rate: 1}
  alpha_prior: [2, 1.5]
  beta_prior: [1.5, 2]
  n_distributions: 12
  n_atoms: 30
  max_depth: 10
  split_probability: 0.95
  split_decay: 0.5
  threshold_quantiles: [0.05, 0.95]
  move_probabilities: [0.25, 0.25, 0.25, 0.25]
  coefficient_mean: 0
  coefficient_variance: 1
  standardize: false
  kernel_variance: 1

methods:
  # The default sampler runs until it has converged. The paper's runs one chain of the paper's length.
  capgm:
  capgm-published: &published
    method: capgm
    settings: &paper {sampler: published, n_chains: 1, n_burn: 5000, n_draws: 5000, thin: 1}
    by_effect: {1: {n_burn: 15000}, 2: {n_burn: 15000}}
  capgm-relevant:
    <<: *published
    predictors: relevant
    only: {effect: [2, 3]}

  # CAM is given the true groups.
  cam:
  cam-published: {<<: *published, method: cam}
  dp:
  dp-published: {<<: *published, method: dp}

  psbp-reg: &regression
    method: psbp-reg
    settings: *paper
    by_effect: {1: {n_burn: 15000}, 2: {n_burn: 15000}}
  psbp-reg-relevant:
    <<: *regression
    predictors: relevant
    only: {effect: [2, 3]}
  psbp-lgp: &process
    method: psbp-lgp
    settings: {<<: *paper, n_burn: 3000, n_draws: 2000}
    by_effect: {1: {n_burn: 8000}, 2: {n_burn: 8000}}
  psbp-lgp-relevant:
    <<: *process
    predictors: relevant
    only: {effect: [2, 3]}
