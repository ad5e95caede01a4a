# BART, the Bayesian additive regression trees of Chipman, George and McCulloch (2010), from stochtree.

bart <- function(x, y, x_new, seed, trees = 200, burn = 200, kept = 500) {
  # stochtree samples in C++, with a generator that R's set.seed does not reach.
  fit <- stochtree::bart(
    X_train = x, y_train = y, X_test = x_new, num_gfr = 10, num_burnin = burn, num_mcmc = kept,
    general_params = list(random_seed = seed, num_threads = 1),
    mean_forest_params = list(num_trees = trees)
  )
  # Both have a row for each row of x_new, and a column for each draw.
  means <- fit$y_hat_test
  spreads <- matrix(sqrt(fit$sigma2_global_samples), nrow(means), ncol(means), byrow = TRUE)
  list(
    predictions = rowMeans(means),
    interval = t(apply(means, 1, quantile, c(0.025, 0.975))),
    draws = means + spreads * rnorm(length(means)),
    log_density = function(y_new) matrix(dnorm(y_new, means, spreads, log = TRUE), nrow(means))
  )
}
