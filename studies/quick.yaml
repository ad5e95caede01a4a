description: All five methods on a few short replicates of Study I. It is a demonstration, too small for conclusions.
seed: 1
replicates: 4
effects: [2, 4]
reference: capgm

data:
  generator: study1
  n: 500
  n_test: 1000
  settings: {n_predictors: 10}

defaults: {n_chains: 2, n_burn: 1000, n_draws: 500, thin: 10}

methods:
  capgm:
  cam:
  dp:
  # These two need far longer chains. Expect the tables to count their fits as unconverged.
  psbp-reg: {settings: {thin: 4}}
  psbp-lgp: {settings: {thin: 2}}
