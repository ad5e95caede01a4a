# Posterior draws of parameters, made into a named list of arrays (chains, draws, ...).

# `draws` also takes draws of y, as a matrix with a row for each row of x_new. Transposing one of coda's
# matrices gives such a matrix, still with coda's class but with no column names.
holds_parameters <- function(value, job) {
  if (!inherits(value, c("mcmc", "mcmc.list", "draws"))) return(is.list(value) && !is.data.frame(value))
  !(is.matrix(value) && is.null(colnames(value)) && nrow(value) == nrow(job$x_new))
}

as_parameter_draws <- function(value) {
  if (is.null(value)) return(NULL)
  if (inherits(value, "draws")) {
    flat <- unclass(posterior::as_draws_array(value))
    return(by_parameter(aperm(flat, c(2, 1, 3)), dimnames(flat)[[3]]))
  }
  if (inherits(value, "mcmc") || is.matrix(value) || is.data.frame(value)) return(from_chains(list(value)))
  if (inherits(value, "mcmc.list")) return(from_chains(unclass(value)))
  if (!is.list(value) || is.null(names(value)) || !all(vapply(value, is_numbers, TRUE))) {
    complain(
      "Draws of parameters should be a named list of arrays (chains, draws, ...), ",
      "or an object of the package coda or posterior."
    )
  }
  value
}

# Each chain has a row for each draw and a column for each quantity.
from_chains <- function(chains) {
  chains <- lapply(chains, function(chain) as.matrix(if (is.data.frame(chain)) chain else unclass(chain)))
  first <- chains[[1]]
  labels <- if (is.null(colnames(first))) paste0("var", seq_len(ncol(first))) else colnames(first)
  by_parameter(aperm(array(unlist(chains), c(dim(first), length(chains))), c(3, 1, 2)), labels)
}

# beta[1], beta[2], ... become one array beta. The entries of an array that has gaps keep their own names.
by_parameter <- function(flat, labels) {
  labels <- make.unique(labels)
  stems <- sub("\\[[1-9][0-9]*(, ?[1-9][0-9]*)*\\]$", "", labels)
  draws <- list()
  for (stem in unique(stems)) {
    columns <- which(stems == stem)
    places <- strsplit(gsub("[^0-9,]", "", substring(labels[columns], nchar(stem) + 1)), ",")
    if (min(lengths(places)) > 0 && min(lengths(places)) == max(lengths(places))) {
      places <- as.data.frame(do.call(rbind, lapply(places, as.integer)))
      shape <- unname(vapply(places, max, 0))
      if (prod(shape) == length(columns)) {
        draws[[stem]] <- array(flat[, , columns[do.call(order, rev(places))]], c(dim(flat)[1:2], shape))
        next
      }
    }
    for (column in columns) draws[[labels[column]]] <- array(flat[, , column], dim(flat)[1:2])
  }
  draws
}
