name: growth
description: A Gibbs sampler against REML, for a trial's growth curves.
replicates: 50
effects: [0.5]
data:
  generator: trial.py:trial
  sweep: {n: [12, 48]}
  n_test: 0
methods:
  gibbs: {method: gibbs.py:Gibbs}
  nlme: {method: rival.R:reml}
estimands:
  beta: trial.py:beta
keep: all
