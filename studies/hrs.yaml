# Needs your own copy of the RAND HRS Longitudinal File: capgm run hrs --data FILE (see docs/hrs.md).
name: hrs
description: Nights in hospital in the Health and Retirement Study, as analysed by Parh and Gaskins.
seed: 1
replicates: 1  # the paper has one split for each training size

data:
  table: hrs
  sweep: {n_train: [500, 1000, 2500]}

defaults:  # 10,000 sweeps, of which every fifth in the second half is kept
  n_chains: 3
  n_burn: 5000
  n_draws: 1000
  thin: 5
  n_atoms: 30
  n_distributions: 12
  alpha_prior: [2, 1.5]
  beta_prior: [1.5, 2]
  # p is uniform, r is Gamma(1, 1), and a proposal for r lies within 0.5 of it.
  family_prior: {p_a: 1, p_b: 1, size_shape: 1, size_rate: 1, size_step: 0.5}

methods:
  capgm:
    settings: &tree
      max_depth: 10
      split_probability: 0.95
      split_decay: 0.5
      threshold_quantiles: [0.05, 0.95]
      move_probabilities: [0.3, 0.15, 0.05, 0.5]  # grow, prune, resplit, change
  capgm-published:
    method: capgm
    settings: {<<: *tree, sampler: published}
  cam-demographics: {method: cam, groups: demographics}
  cam-conditions: {method: cam, groups: conditions}
  cam-insurance: {method: cam, groups: insurance}
  dp: {}
  psbp-reg:
    settings: {coefficient_mean: 0, coefficient_variance: 1, standardize: true, sampler: published}
  psbp-lgp:
    exclude: [conditions]  # collinear with the eight diagnoses, whose sum it is
    settings: {n_burn: 3000, thin: 2, sampler: published}

reference: capgm
