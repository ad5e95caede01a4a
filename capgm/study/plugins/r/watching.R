# What a fit loads, and seeds for the processes that it starts.

replace_in <- function(where, name, value) {
  if (bindingIsLocked(name, where)) {
    unlockBinding(name, where)
    on.exit(lockBinding(name, where))
  }
  assign(name, value, where)
}

# source(), readRDS(), read.csv() and their like open a connection. Readers in C expand the path first.
NAMES_A_FILE <- c("file", "gzfile", "bzfile", "xzfile", "dyn.load", "path.expand", "normalizePath")

# Lists each such file in `listing`, as do the processes that R forks.
watch_files <- function(listing) {
  stream <- file(listing, "ab")
  expand <- path.expand
  noted <- new.env()
  note <- function(paths) {
    if (!is.character(paths)) return()
    paths <- paths[!is.na(paths) & nzchar(paths) & nchar(paths, "bytes") < 1000]
    for (path in expand(paths[file.exists(paths)])) {
      if (!startsWith(path, "/")) path <- file.path(getwd(), path)
      if (!is.null(noted[[path]])) next
      assign(path, TRUE, noted)
      writeBin(path, stream)
      flush(stream)
    }
  }
  for (name in NAMES_A_FILE) {
    watched <- get(name, baseenv())
    noting <- as.call(list(note, as.name(names(formals(watched))[1])))
    body(watched, environment(watched)) <- call("{", noting, body(watched))
    replace_in(baseenv(), name, watched)
  }
}

versions <- function() {
  loaded <- setdiff(loadedNamespaces(), "base")
  priorities <- vapply(loaded, function(name) toString(utils::packageDescription(name)$Priority), "")
  packages <- loaded[priorities != "base"]
  found <- lapply(packages, function(name) unname(getNamespaceVersion(name)))
  c(list(R = format(getRversion())), structure(found, names = sprintf("R:%s", packages)))
}

# R seeds a child process from the clock, unless the user chose L'Ecuyer's generator. Choosing that for
# them would change every other draw, so each child gets a seed that follows from the fit's.
seed_children <- function(seed) {
  state <- list2env(list(seed = seed))
  following <- function(multiplier) state$seed <- (state$seed * multiplier + 1) %% 2147483647
  patch <- function(...) {
    parallel <- asNamespace("parallel")
    original <- as.list(parallel)
    replace_in(parallel, "mc.advance.stream", function(...) {
      following(48271)
      original$mc.advance.stream(...)
    })
    replace_in(parallel, "mc.set.stream", function() {
      # Another multiplier, so that this child's own children do not repeat its siblings.
      if (RNGkind()[1] == "L'Ecuyer-CMRG") original$mc.set.stream() else set.seed(following(16807))
    })
    lapply(c("makePSOCKcluster", "makeForkCluster"), function(name) {
      replace_in(parallel, name, function(...) {
        cluster <- original[[name]](...)
        for (node in seq_along(cluster)) parallel::clusterCall(cluster[node], set.seed, following(48271))
        cluster
      })
    })
  }
  if (isNamespaceLoaded("parallel")) patch() else setHook(packageEvent("parallel", "onLoad"), patch)
}
