# The packages that a function needs, found from its code without running it.

# Its code, and that of the user's other functions that it reaches by name.
reached_code <- function(name) {
  reached <- list()
  pending <- name
  while (length(pending)) {
    found <- get0(pending[1], globalenv(), mode = "function", inherits = FALSE)
    if (!is.null(found) && identical(environment(found), globalenv()) && !pending[1] %in% names(reached)) {
      reached[[pending[1]]] <- call("{", body(found))
      pending <- c(pending, all.names(body(found)))
    }
    pending <- pending[-1]
  }
  reached
}

# The first argument of each call to one of `callers`, where that is a plain name or text.
named_by <- function(code, callers) {
  if (!is.call(code)) return(character())
  is_wanted <- is.name(code[[1]]) && as.character(code[[1]]) %in% callers && length(code) > 1
  is_plain <- is_wanted && is.null(code$character.only) && (is.name(code[[2]]) || is.character(code[[2]]))
  inner <- lapply(Filter(is.call, as.list(code)), named_by, callers)
  c(if (is_plain) as.character(code[[2]]), unlist(inner))
}

# A package that the code first checks for is assumed to be optional.
missing_packages <- function(name) {
  code <- reached_code(name)
  named <- function(...) unlist(lapply(code, named_by, c(...)))
  needed <- setdiff(named("library", "::", ":::"), named("requireNamespace", "require"))
  Filter(function(package) !nzchar(system.file(package = package)), as.character(needed))
}
