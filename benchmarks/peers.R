# Rscript peers.R PACKAGE FOLDER name=value ...
# Fits FOLDER/data.csv, writes each kept draw's labels to FOLDER/labels.bin and prints the CPU seconds.
arguments <- commandArgs(trailingOnly = TRUE)
folder <- arguments[2]
pairs <- strsplit(arguments[-(1:2)], "=")
given <- setNames(lapply(pairs, function(pair) as.numeric(pair[2])), sapply(pairs, `[`, 1))
data <- read.csv(file.path(folder, "data.csv"))

fit_sanba <- function() {
  # sanba scales an atom's prior variance by its own noise variance, which is 1 in these data.
  prior <- list(
    m0 = given$atom_mean, tau0 = 1 / given$atom_variance,
    lambda0 = given$noise_shape, gamma0 = given$noise_rate,
    hyp_alpha1 = given$alpha_shape, hyp_alpha2 = given$alpha_rate,
    hyp_beta1 = given$beta_shape, hyp_beta2 = given$beta_rate
  )
  mcmc <- list(
    nrep = given$n_sweeps, burn = given$n_burn, maxK = given$n_distributions, maxL = given$n_atoms,
    nclus_start = 4, verbose = FALSE, seed = given$seed
  )
  sanba::fit_CAM(data$y, data$group, "MCMC", prior_param = prior, mcmc_param = mcmc)$sim$obs_cluster
}

fit_bnpmix <- function() {
  prior <- list(
    strength = given$beta_shape / given$beta_rate, discount = 0,
    m0 = given$atom_mean, s20 = given$atom_variance, a0 = given$noise_shape, b0 = given$noise_rate
  )
  mcmc <- list(
    niter = given$n_sweeps, nburn = given$n_burn, method = "SLI", model = "L",
    hyper = FALSE, print_message = FALSE
  )
  BNPmix::PYdensity(data$y, mcmc, prior, output = list(out_type = "CLUST"))$clust
}

fit <- switch(arguments[1], sanba = fit_sanba, BNPmix = fit_bnpmix)
invisible(loadNamespace(arguments[1]))
set.seed(given$seed)
time <- system.time(labels <- fit())
writeBin(as.integer(t(labels)), file.path(folder, "labels.bin"))
cat(time[["user.self"]] + time[["sys.self"]], "\n")
