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

# The atoms have capgm's default prior: under the paper's uniform p, predictions have no finite mean.
# CAPGM, CAM and DP run until they have converged. The PSBPs have the paper's samplers and chain lengths.
methods:
  capgm:
  cam-demographics: {method: cam, groups: demographics}
  cam-conditions: {method: cam, groups: conditions}
  cam-insurance: {method: cam, groups: insurance}
  dp:
  # Income is in dollars, so a unit prior on the coefficients needs standardised predictors.
  psbp-reg:
    settings: {sampler: published, standardize: true, n_chains: 3, n_burn: 5000, n_draws: 500, thin: 10}
  psbp-lgp:
    settings: {sampler: published, n_chains: 3, n_burn: 3000, n_draws: 500, thin: 4}
  nb-regression:
