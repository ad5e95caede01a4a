# PPMx, the product partition model with covariates of Mueller, Quintana and Rosner (2011), from ppmSuite.

ppmx <- function(x, y, x_new, burn = 1000, kept = 500, thin = 2, mass = 1) {
  # The package's default priors and similarities assume standardised variables.
  centre <- mean(y)
  spread <- sd(y)
  fit <- suppressMessages(ppmSuite::gaussian_ppmx(
    (y - centre) / spread, X = standardised(x, x), Xpred = standardised(x_new, x),
    M = mass, burn = burn, draws = burn + kept * thin, thin = thin
  ))
  # ppmSuite has a row for each draw, and capgm wants a row for each row of x_new.
  means <- centre + spread * t(fit$rbpred)
  list(
    predictions = rowMeans(means),
    interval = t(apply(means, 1, quantile, c(0.025, 0.975))),
    draws = centre + spread * t(fit$ppred),
    clusters = least_squares_partition(fit$Si)
  )
}

# Numbers are scaled by the training rows' mean and SD. ppmSuite accepts only unordered factors.
standardised <- function(rows, training) {
  rows[] <- Map(function(column, known) {
    if (is.factor(column) || is.logical(column)) return(factor(column, ordered = FALSE))
    spread <- sd(known, na.rm = TRUE)
    (column - mean(known, na.rm = TRUE)) / if (spread > 0) spread else 1
  }, rows, training)
  rows
}

# The drawn partition that is nearest to the mean co-clustering matrix (Dahl 2006), as capgm's own labels are.
least_squares_partition <- function(partitions) {
  together <- function(draw) outer(partitions[draw, ], partitions[draw, ], "==")
  draws <- seq_len(nrow(partitions))
  mean_together <- 0
  for (draw in draws) mean_together <- mean_together + together(draw) / length(draws)
  losses <- vapply(draws, function(draw) sum((together(draw) - mean_together)^2), 0)
  partitions[which.min(losses), ]
}
