reml <- function(x, y) {
  fit <- nlme::lme(
    y ~ time + time:treated, random = ~ time | id, data = cbind(x, y),
    control = nlme::lmeControl(opt = "optim", returnObject = TRUE) # warn, not stop, if it does not converge
  )
  limits <- nlme::intervals(fit, which = "fixed")$fixed
  se <- sqrt(diag(vcov(fit)))
  list(extra = list(estimate = limits[, "est."], se = se, lower = limits[, "lower"], upper = limits[, "upper"]))
}
