name: causal
description: Average and conditional treatment effects, on the design of Hahn, Murray and Carvalho (2020).
seed: 1
replicates: 100

data:
  generator: causal.py:confounded
  n_test: 0
  sweep:
    mu: [linear, nonlinear]
    tau: [homogeneous, heterogeneous]
    n: [250, 500]

methods:
  bcf: {method: causal.py:BCF}
  ols: {method: causal.py:LeastSquares}
  capgm:
    settings: {adjust: all, treatment: z}

estimands:
  ate: causal.py:ate
metrics:
  cate: causal.py:cate

reference: bcf
