# Runs one job: Rscript main.R <the folder of these files> <the job's folder>.
# The global environment is left to the user's code.

local(envir = new.env(parent = baseenv()), {
  folders <- commandArgs(trailingOnly = TRUE)
  for (file in c("exchange.R", "answers.R", "draws.R", "packages.R", "watching.R")) {
    sys.source(file.path(folders[1], file), environment())
  }
  for (locale in c("C.UTF-8", "en_US.UTF-8")) {
    if (!l10n_info()[["UTF-8"]]) suppressWarnings(Sys.setlocale("LC_CTYPE", locale))
  }
  MAX_WARNINGS <- 100

  run_text <- function(text, file, where) {
    lines <- strsplit(text, "\n", fixed = TRUE)[[1]]
    code <- parse(text = lines, srcfile = srcfilecopy(file, lines), keep.source = TRUE, encoding = "UTF-8")
    invisible(eval(code, where))
  }

  load_function <- function(job) {
    # A worker has the texts of the sourced files, and may not have the files.
    source_text <- function(file, local = FALSE, ...) {
      where <- if (is.environment(local)) local else if (local) parent.frame() else globalenv()
      if (!isTRUE(file %in% names(job$sourced))) return(base::source(file, where, ...))
      run_text(job$sourced[[file]], file, where)
    }
    attach(list(source = source_text), name = "capgm", warn.conflicts = FALSE)
    run_text(job$text, job$file, globalenv())
    method <- get0(job$name, globalenv(), mode = "function", inherits = FALSE)
    if (is.null(method)) {
      defined <- toString(as.character(utils::lsf.str(globalenv())))
      complain(job$file, " defines no function ", job$name, ". It defines: ", defined, ".")
    }
    method
  }

  # With names in place of the data, which an error or a model would otherwise print in full.
  call_for <- function(method, job) {
    parameters <- names(formals(method))
    offered <- intersect(c("seed", "probabilities"), setdiff(parameters, names(job$settings)))
    free <- setdiff(parameters, c(offered, names(job$settings)))
    required <- vapply(formals(method)[free], function(default) identical(default, quote(expr = )), TRUE)
    takes_new <- isTRUE(required[3] || free[3] == "x_new" || "..." %in% free[1:2])
    data <- lapply(c("x", "y", if (takes_new) "x_new"), as.name)
    unknown <- setdiff(names(job$settings), parameters)
    if (length(unknown) && !"..." %in% parameters) {
      complain(job$name, " has no argument `", unknown[1], "`. It takes: ", toString(parameters), ".")
    }
    as.call(c(as.name(job$name), data, sapply(offered, as.name, simplify = FALSE), job$settings))
  }

  run_job <- function(job) {
    watch_files(file.path(folders[2], "opened"))
    seed_children(job$seed)
    set.seed(job$seed)
    method <- load_function(job)
    call <- call_for(method, job)
    if (job$check_only) return(list(missing_packages = missing_packages(job$name)))
    set.seed(job$seed)
    given <- list2env(job[c("x", "y", "x_new", "seed", "probabilities")], parent = globalenv())
    answers <- checked_answers(eval(call, given), job)
    list(answers = answers, versions = versions(), libraries = c(R.home(), .libPaths()))
  }

  # The lines of the user's files that are on the stack, outermost first.
  places_now <- function() {
    references <- Filter(Negate(is.null), lapply(sys.calls(), attr, "srcref"))
    unique(vapply(references, function(reference) {
      paste0(attr(reference, "srcfile")$filename, ", line ", reference[1], ": ", as.character(reference)[1])
    }, ""))
  }

  stream <- file(file.path(folders[2], "job"), "rb")
  job <- read_value(stream)
  close(stream)

  warned <- places <- character()
  here <- environment()
  reply <- tryCatch(
    withCallingHandlers(
      run_job(job),
      warning = function(condition) {
        if (length(warned) < MAX_WARNINGS) here$warned <- union(warned, conditionMessage(condition))
        tryInvokeRestart("muffleWarning")
      },
      error = function(condition) here$places <- places_now()
    ),
    packageNotFoundError = function(condition) list(missing_packages = condition$package),
    error = function(condition) list(error = conditionMessage(condition), places = places)
  )

  stream <- file(file.path(folders[2], "reply.part"), "wb")
  write_value(c(reply, list(warnings = warned)), stream)
  close(stream)
  invisible(file.rename(file.path(folders[2], "reply.part"), file.path(folders[2], "reply")))
})
