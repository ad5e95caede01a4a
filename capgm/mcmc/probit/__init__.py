"""Probit stick-breaking mixtures (Rodriguez and Dunson, 2011), by Gibbs sampling with latent normals.

A row stops at stick h with probability Phi(alpha_h(x)). The score alpha_h is linear in x for PSBP-Reg
and a Gaussian process for PSBP-LGP.
"""

from capgm.mcmc.probit.collapsed.runs import gp_run, regression_run
from capgm.mcmc.probit.gp import GPDraws, GPSettings
from capgm.mcmc.probit.gp_prior import MAX_GP_ROWS, check_gp_rows
from capgm.mcmc.probit.regression import RegressionDraws, RegressionSettings
from capgm.mcmc.probit.runs import GPRun, RegressionRun, sample_probit_gp, sample_probit_regression

__all__ = [
    "MAX_GP_ROWS",
    "GPDraws",
    "GPRun",
    "GPSettings",
    "RegressionDraws",
    "RegressionRun",
    "RegressionSettings",
    "check_gp_rows",
    "gp_run",
    "regression_run",
    "sample_probit_gp",
    "sample_probit_regression",
]
