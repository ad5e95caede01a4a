"""Markov chain Monte Carlo kernels on plain arrays."""
