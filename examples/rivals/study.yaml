name: rivals
description: CAPGM beside PPMx (ppmSuite), BART (stochtree) and a mixture of experts (flexmix), all run in R.
seed: 1
replicates: 20
effects: [2, 4]

data:
  generator: study1
  n: 150
  n_test: 150
  settings: {n_predictors: 5}

methods:
  capgm:
  ppmx: {method: ppmx.R:ppmx}
  bart: {method: bart.R:bart}
  experts: {method: experts.R:experts}

reference: capgm
time_limit: 1800
