description: >
  Doctor visits in year 1 of the RAND Health Insurance Experiment, in the design of the paper's HRS analysis.
  The data was collected by the RAND Corporation and is in the public domain. This extract is Cameron and
  Trivedi's (2005), from statsmodels.
seed: 1
replicates: 10
reference: capgm

data:
  table: randhie
  sweep: {n_train: [500, 1000, 2500]}

# The family's prior is the estimators' own: under the paper's uniform p, predictions have no finite mean.
# The chains are as long as the paper's, and thinned to 1,000 draws each.
defaults: {n_chains: 3, n_burn: 5000, n_draws: 1000, thin: 5}

methods:
  capgm:
  cam-demographics: {method: cam, groups: demographics}
  cam-conditions: {method: cam, groups: conditions}
  cam-insurance: {method: cam, groups: insurance}
  dp:
  # Income is in dollars, so a unit prior on the coefficients needs standardised predictors.
  psbp-reg:
    settings: {standardize: true}
  psbp-lgp:
    settings: {n_burn: 3000, thin: 2}
  nb-regression:
