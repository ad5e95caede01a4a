description: Tests of choices that the paper leaves unstated, on the data sets of sim1 and sim2. See docs/reproduction.md.
seed: 1
replicates: 50
reference: capgm

data:
  - {generator: study1, effects: [1, 2, 3, 4]}
  - {generator: study2, effects: [2, 4]}
  - {generator: study1, name: new-test-sets, effects: [4], shared_test: false}

defaults:
  family_prior: &prior {atom_mean: 0, atom_variance: 100, noise_shape: 1, noise_rate: 1}
  n_distributions: 12
  standardize: false
  n_chains: 1
  n_burn: 5000
  n_draws: 5000
  thin: 1

methods:
  # One short chain of each sampler, to be timed side by side.
  capgm:
    settings: {n_burn: 250, n_draws: 750, thin: 2}
    only: {data: study1, effect: [1, 2]}
  capgm-published:
    method: capgm
    settings: {sampler: published, n_burn: 15000}
    only: {data: study1, effect: [1, 2]}

  # This prior holds beta at 0.5.
  capgm-fixed-beta: &fixed
    method: capgm
    settings: {sampler: published, beta_prior: [50000, 100000]}
    by_effect: {1: {n_burn: 15000}, 2: {n_burn: 15000}}
    only: {data: study1}
  capgm-relevant-fixed-beta:
    <<: *fixed
    predictors: relevant
    only: {data: study1, effect: 2}

  psbp-reg:
    settings: {sampler: published}
    only: {data: new-test-sets}
    replicates: 20
  psbp-reg-negative-mean:
    method: psbp-reg
    settings: {sampler: published, coefficient_mean: -0.5, n_draws: 500, thin: 10}
    only: {data: [study1, study2], effect: [2, 4]}
    replicates: 10
  psbp-reg-unmixed:
    method: scattered.py:ScatteredPSBPReg
    settings: {sampler: published, family_prior: *prior, standardize: false, n_chains: 1, n_burn: 200, n_draws: 250, thin: 1}
    only: {data: [study1, study2], effect: [2, 4]}
  psbp-lgp-scattered:
    method: scattered.py:ScatteredPSBPLGP
    settings: {sampler: published, family_prior: *prior, n_chains: 1, n_burn: 3000, n_draws: 2000, thin: 1}
    only: {data: study2, effect: 4}
    replicates: 20

  capgm-relevant-collapsed:
    method: capgm
    predictors: relevant
    settings: {n_chains: 4, n_burn: null, n_draws: null, thin: null}  # until converged
    only: {data: study2, effect: 4}

  # The Dahl partition is then the best of 50 draws, not of 5,000.
  dp-few-draws:
    method: dp
    settings: {sampler: published, n_burn: 15000, n_draws: 50, thin: 100}
    only: {data: study2, effect: 2}
  dp-many-atoms:
    method: scattered.py:SlicedDP
    settings: {sampler: published, family_prior: *prior, n_chains: 1, n_burn: 15000, n_draws: 5000, thin: 1}
    only: {data: study2, effect: 2}
    replicates: 100
