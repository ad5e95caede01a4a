# What a user's function returned, checked and made into plain numbers.

PARTS <- c(
  "predictions", "interval", "quantiles", "draws", "log_density", "clusters", "inclusion", "converged", "extra"
)

complain <- function(...) stop(paste0(...), call. = FALSE)

# `n_columns` is NA where any number will do.
as_numbers <- function(value, part, n_rows, rows, n_columns = 1) {
  if (is.null(value)) return(NULL)
  if (is.data.frame(value)) value <- as.matrix(value)
  if (!is.numeric(value) && !is.logical(value)) {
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

as_quantiles <- function(returned, job) {
  for_new <- function(value, part, n_columns) as_numbers(value, part, nrow(job$x_new), "rows of x_new", n_columns)
  quantiles <- returned[["quantiles"]]
  if (is.function(quantiles)) quantiles <- do.call(cbind, lapply(job$probabilities, quantiles))
  draws <- for_new(returned[["draws"]], "draws", NA)
  if (is.null(quantiles) && !is.null(draws)) {
    # Type 1 gives values that were drawn, so counts stay whole.
    quantiles <- t(apply(draws, 1, stats::quantile, job$probabilities, names = FALSE, type = 1))
  }
  for_new(quantiles, "quantiles", length(job$probabilities))
}

# A matrix has a column for each posterior draw, and gives both the mean log and the log mean.
as_log_densities <- function(log_density, job) {
  if (is.null(log_density)) return(list())
  if (!is.function(log_density)) {
    complain("`log_density` should be a function of y_new, which is kept back until the fit has ended.")
  }
  logs <- as_numbers(log_density(job$y_new), "log_density", nrow(job$x_new), "rows of x_new", NA)
  if (ncol(logs) == 1) return(list(lpds = logs))
  largest <- apply(logs, 1, max)
  list(lpds = rowMeans(logs), lppd = largest + log(rowMeans(exp(logs - largest))))
}

as_clusters <- function(labels, job) {
  if (is.null(labels)) return(NULL)
  if (anyNA(labels)) complain("`clusters` holds NA.")
  if (is.null(dim(labels))) labels <- match(labels, unique(labels))
  as_numbers(labels, "clusters", nrow(job$x), "rows of x")
}

as_inclusion <- function(inclusion, job) {
  if (setequal(names(inclusion), names(job$x))) inclusion <- inclusion[match(names(job$x), names(inclusion))]
  as_numbers(inclusion, "inclusion", ncol(job$x), "columns of x")
}

as_extra <- function(extra) {
  extra <- as.list(extra)
  is_numbers <- vapply(extra, function(value) is.numeric(value) || is.logical(value), TRUE)
  if (length(extra) && (is.null(names(extra)) || !all(is_numbers))) {
    complain("`extra` should be a named list of numbers.")
  }
  extra
}

checked_answers <- function(returned, job) {
  if (is.numeric(returned)) returned <- list(predictions = returned)
  unknown <- setdiff(names(returned), PARTS)
  if (!is.list(returned) || is.null(names(returned)) || length(unknown)) {
    found <- if (length(unknown)) paste0("a list with `", unknown[1], "`") else class(returned)[1]
    complain(
      job$name, " returned ", found, ". It returns predictions, or a list with any of: ", toString(PARTS), "."
    )
  }
  n_new <- nrow(job$x_new)
  c(
    list(
      predictions = as_numbers(returned[["predictions"]], "predictions", n_new, "rows of x_new"),
      interval = as_numbers(returned[["interval"]], "interval", n_new, "rows of x_new", 2),
      quantiles = as_quantiles(returned, job),
      clusters = as_clusters(returned[["clusters"]], job),
      inclusion = as_inclusion(returned[["inclusion"]], job),
      converged = if (!is.null(returned[["converged"]])) isTRUE(all(returned[["converged"]] == TRUE)),
      extra = as_extra(returned[["extra"]])
    ),
    as_log_densities(returned[["log_density"]], job)
  )
}
