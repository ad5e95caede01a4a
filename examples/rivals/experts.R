# A mixture of normals whose weights are a multinomial logit of the predictors, fitted by EM with flexmix
# (Gruen and Leisch 2008). BIC chooses the number of components.

experts <- function(x, y, x_new, components = 2:5, starts = 3) {
  gate <- reformulate(sprintf("`%s`", names(x)))
  rows <- cbind(x, .response = y)
  fits <- lapply(rep(components, starts), function(k) {
    flexmix::flexmix(.response ~ 1, data = rows, k = k, concomitant = flexmix::FLXPmultinom(gate))
  })
  fit <- fits[[which.min(vapply(fits, stats4::BIC, 0))]]

  means <- flexmix::parameters(fit)[1, ]
  spreads <- flexmix::parameters(fit)[2, ]
  # Both have a row for each row of x_new, and a column for each component.
  logits <- model.matrix(gate, x_new) %*% flexmix::parameters(fit, which = "concomitant")
  weights <- proportions(exp(logits - apply(logits, 1, max)), 1)
  draw <- function(chances) {
    component <- sample(length(means), 500, replace = TRUE, prob = chances)
    rnorm(500, means[component], spreads[component])
  }
  list(
    predictions = weights %*% means,
    draws = t(apply(weights, 1, draw)),
    log_density = function(y_new) log(rowSums(weights * t(vapply(y_new, dnorm, means, means, spreads)))),
    clusters = flexmix::clusters(fit),
    converged = fit@converged
  )
}
