# What a user's function returned, checked and made into plain numbers.

PARTS <- c(
  "predictions", "prediction_draws", "interval", "quantiles", "draws", "draws_", "log_density", "clusters",
  "inclusion", "converged", "extra"
)

complain <- function(...) stop(paste0(...), call. = FALSE)

is_numbers <- function(value) is.numeric(value) || is.logical(value)

# `n_columns` is NA where any number will do.
as_numbers <- function(value, part, n_rows, rows, n_columns = 1) {
  if (is.null(value)) return(NULL)
  if (is.data.frame(value)) value <- as.matrix(value)
  if (!is_numbers(value)) {
    complain("`", part, "` should be numbers, and is of class ", class(value)[1], ".")
  }
  if (length(dim(value)) > 2 || NROW(value) != n_rows || isTRUE(NCOL(value) != n_columns)) {
    wanted <- if (isTRUE(n_columns > 1)) paste(" and", n_columns, "columns") else ""
    complain(
      "`", part, "` is ", NROW(value), " by ", NCOL(value), ". It needs a row for each of the ", n_rows, " ",
      rows, wanted, "."
    )
  }
  matrix(as.double(value), n_rows)
}

# R names a value for each row by the row's number. Other names, such as a cluster's, say nothing of order.
in_row_order <- function(value) {
  rows <- if (is.null(dim(value))) names(value) else rownames(value)
  places <- match(as.character(seq_along(rows)), rows)
  if (is.null(rows) || anyNA(places) || length(dim(value)) > 2) return(value)
  if (length(dim(value)) < 2) value[places] else value[places, , drop = FALSE]
}

by_row <- function(value, part, job, n_columns = 1) {
  as_numbers(in_row_order(value), part, nrow(job$x_new), "rows of x_new", n_columns)
}

as_interval <- function(interval, job) {
  columns <- tolower(colnames(interval))
  limits <- c(grep("^(lwr|lo|lb|lcl)|lower", columns), grep("^(upr|up|ub|ucl|hi)|upper", columns))
  by_row(if (length(limits) == 2) interval[, limits, drop = FALSE] else interval, "interval", job, 2)
}

as_quantiles <- function(returned, job) {
  quantiles <- returned[["quantiles"]]
  if (is.function(quantiles)) quantiles <- do.call(cbind, lapply(job$probabilities, quantiles))
  draws <- by_row(returned[["draws"]], "draws", job, NA)
  if (is.null(quantiles) && !is.null(draws)) {
    # Type 1 gives values that were drawn, so counts stay whole.
    quantiles <- t(apply(draws, 1, stats::quantile, job$probabilities, names = FALSE, type = 1))
  }
  by_row(quantiles, "quantiles", job, length(job$probabilities))
}

# A matrix has a column for each posterior draw, and gives both the mean log and the log mean.
as_log_densities <- function(log_density, job) {
  if (is.null(log_density) || is.null(job$y_new)) return(list())
  if (!is.function(log_density)) {
    complain("`log_density` should be a function of y_new, which is withheld until the fit has finished.")
  }
  logs <- by_row(log_density(job$y_new), "log_density", job, NA)
  if (ncol(logs) == 1) return(list(lpds = logs))
  largest <- apply(logs, 1, max)
  list(lpds = rowMeans(logs), lppd = largest + log(rowMeans(exp(logs - largest))))
}

as_clusters <- function(labels, job) {
  if (is.null(labels)) return(NULL)
  if (anyNA(labels)) complain("`clusters` holds NA.")
  labels <- in_row_order(labels)
  if (is.null(dim(labels))) labels <- match(labels, unique(labels))
  as_numbers(labels, "clusters", nrow(job$x), "rows of x")
}

# Models put an odd name in backticks, and data.frame() puts dots in it.
as_inclusion <- function(inclusion, job) {
  if (is.data.frame(inclusion) || isS4(inclusion)) inclusion <- as.matrix(inclusion)
  if (is.matrix(inclusion) && nrow(inclusion) == 1 && ncol(job$x) > 1) inclusion <- t(inclusion)
  inclusion <- unlist(inclusion)
  given <- if (is.matrix(inclusion)) rownames(inclusion) else names(inclusion)
  if (is.null(given) || NCOL(inclusion) > 1) return(as_numbers(inclusion, "inclusion", ncol(job$x), "columns of x"))
  wanted <- names(job$x)
  kept <- given %in% wanted | !given %in% c("(Intercept)", "Intercept")
  spellings <- list(wanted, make.names(wanted, unique = TRUE), paste0("x", wanted))
  for (spelling in spellings) {
    places <- match(spelling, ifelse(given %in% wanted, given, gsub("`", "", given)))
    if (!anyNA(places) && sum(kept) == length(wanted)) {
      return(as_numbers(inclusion[places], "inclusion", length(wanted), "columns of x"))
    }
  }
  complain(
    "`inclusion` has the names ", toString(given, width = 200), ", and the columns of x are ",
    toString(wanted, width = 200), ". Give one value for each column, under its name. If they are already ",
    "in that order, use unname()."
  )
}

as_extra <- function(extra) {
  extra <- as.list(extra)
  if (length(extra) && (is.null(names(extra)) || !all(vapply(extra, is_numbers, TRUE)))) {
    complain("`extra` should be a named list of numbers.")
  }
  extra
}

checked_answers <- function(returned, job) {
  if (inherits(returned, c("mcmc", "mcmc.list", "draws"))) returned <- list(draws_ = returned)
  if (is.numeric(returned)) returned <- list(predictions = returned)
  unknown <- setdiff(names(returned), PARTS)
  if (!is.list(returned) || is.null(names(returned)) || length(unknown)) {
    found <- if (length(unknown)) paste0("a list with `", unknown[1], "`") else class(returned)[1]
    complain(
      job$name, " returned ", found, ". It must return predictions, or a list with any of: ", toString(PARTS), "."
    )
  }
  if (holds_parameters(returned[["draws"]], job)) names(returned)[names(returned) == "draws"] <- "draws_"
  c(
    list(
      predictions = by_row(returned[["predictions"]], "predictions", job, NCOL(job$y)),
      prediction_draws = by_row(returned[["prediction_draws"]], "prediction_draws", job, NA),
      draws_ = as_parameter_draws(returned[["draws_"]]),
      interval = as_interval(returned[["interval"]], job),
      quantiles = as_quantiles(returned, job),
      clusters = as_clusters(returned[["clusters"]], job),
      inclusion = as_inclusion(returned[["inclusion"]], job),
      converged = if (!is.null(returned[["converged"]])) isTRUE(all(returned[["converged"]] == TRUE)),
      extra = as_extra(returned[["extra"]])
    ),
    as_log_densities(returned[["log_density"]], job)
  )
}
