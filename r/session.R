# The one door through which Python calls R, and the loading of the other files.
# This file is sourced first, into a private environment that at that point sees only base.

pj_private <- environment()

# The options that can change a fit, a term's label or a message, at R's defaults.
pj_options <- list(
  contrasts = c(unordered = "contr.treatment", ordered = "contr.poly"),
  na.action = "na.omit", matprod = "default", expressions = 5000L,
  OutDec = ".", scipen = 0L, digits = 7L, width = 80L, useFancyQuotes = FALSE,
  warn = 0L, warning.expression = NULL, check.bounds = FALSE, verbose = FALSE,
  warnPartialMatchArgs = FALSE, warnPartialMatchAttr = FALSE, warnPartialMatchDollar = FALSE,
  keep.source = FALSE, encoding = "native.enc"
)

# Calls the function `name`, and turns its conditions into data. The session may be the user's
# too, so the call neither depends on its state nor changes it. An interrupt is let in only
# while the function runs, and so cannot cut the restoring short.
pj_call <- function(name, arguments) {
  heard <- character()
  result <- suspendInterrupts(pj_isolated(tryCatch(
    withCallingHandlers(
      list(value = allowInterrupts(pj_apply(name, arguments))),
      warning = function(condition) {
        heard <<- c(heard, conditionMessage(condition))
        tryInvokeRestart("muffleWarning")
      },
      message = function(condition) tryInvokeRestart("muffleMessage")
    ),
    error = function(condition) list(error = conditionMessage(condition)),
    interrupt = function(condition) list(error = "R was interrupted.")
  )))
  c(result, list(warnings = unique(heard)))
}

# R collects garbage only when its heap is full, and the heap is large to keep big fits quick.
# Many small fits would slowly fill it, so now and then a set-up clears what earlier ones left.
pj_tidy <- local({
  seconds <- function() proc.time()[["user.self"]]
  last <- seconds()
  function() {
    if (seconds() - last > 0.15) {
      gc(verbose = FALSE, full = FALSE)
      last <<- seconds()
    }
  }
})

# The call holds the arguments' names and not their values, so it stays cheap to deparse.
pj_apply <- function(name, arguments) {
  if (name == "pj_design") pj_tidy()
  symbols <- lapply(names(arguments), as.name)
  names(symbols) <- names(arguments)
  do.call(name, symbols, envir = list2env(arguments, parent = pj_private))
}

# Evaluates `code` in a known state. Each step returns the function that undoes it.
pj_isolated <- function(code) {
  theirs <- options(pj_options)
  # stats sets these as it loads, unless they are set. It may load during this call.
  theirs[names(theirs) %in% c("contrasts", "na.action") & lengths(theirs) == 0] <- NULL
  on.exit(options(theirs))
  restore_locale <- pj_fix_locale()
  on.exit(restore_locale(), add = TRUE, after = FALSE)
  restore_seed <- pj_fix_seed()
  on.exit(restore_seed(), add = TRUE, after = FALSE)
  restore_output <- pj_mute_output()
  on.exit(restore_output(), add = TRUE, after = FALSE)
  code
}

# Messages in English, and UTF-8 so that any name survives parsing and deparsing.
pj_fix_locale <- function() {
  messages <- Sys.getlocale("LC_MESSAGES")
  Sys.setlocale("LC_MESSAGES", "C")
  characters <- if (!l10n_info()[["UTF-8"]]) Sys.getlocale("LC_CTYPE")
  if (!is.null(characters)) {
    for (locale in c("C.UTF-8", "en_US.UTF-8", "UTF-8")) {
      if (nzchar(suppressWarnings(Sys.setlocale("LC_CTYPE", locale)))) break
    }
  }
  function() {
    if (!is.null(characters)) Sys.setlocale("LC_CTYPE", characters)
    Sys.setlocale("LC_MESSAGES", messages)
  }
}

# mgcv samples its knots from large tables, so every call gets the same generator and seed.
pj_fix_seed <- function() {
  workspace <- globalenv()
  seed <- workspace[[".Random.seed"]]
  # With no seed, the choice of generator is held inside R only.
  kinds <- if (is.null(seed)) RNGkind()
  defaults <- c("Mersenne-Twister", "Inversion", "Rejection")
  workspace[[".Random.seed"]] <- pj_seed(defaults)
  function() {
    if (is.null(seed)) {
      if (!identical(kinds, RNGkind())) suppressWarnings(RNGkind(kinds[1], kinds[2], kinds[3]))
      rm(list = ".Random.seed", envir = workspace)
    } else {
      workspace[[".Random.seed"]] <- seed
    }
  }
}

pj_seed <- local({
  seed <- NULL
  function(kinds) {
    if (is.null(seed)) {
      set.seed(1, kinds[1], kinds[2], kinds[3])
      seed <<- globalenv()[[".Random.seed"]]
    }
    seed
  }
})

# Python diverts the error stream, because sink(type = "message") leaks memory on every use.
pj_mute_output <- function() {
  nowhere <- file(nullfile(), "w")
  sink(nowhere)
  function() {
    sink()
    close(nowhere)
  }
}

# Leaves the search path as a plain R has it, for a user who goes on to call R through rpy2.
pj_attach_defaults <- function() {
  for (package in c("datasets", "methods")) {
    library(package, character.only = TRUE, pos = match("Autoloads", search()))
  }
  for (package in c("grDevices", "graphics", "stats")) library(package, character.only = TRUE)
  NULL
}

# A name that mgcv does not import is looked up in the user's workspace before the attached
# packages. So the private environment gets a binding of its own for each, fetched on first use.
pj_load_mgcv <- function() {
  mgcv <- loadNamespace("mgcv")
  parent.env(pj_private) <- mgcv
  visible <- c(names(mgcv), names(parent.env(mgcv)), names(baseenv()))
  for (package in c("methods", "utils", "splines", "stats")) {
    exports <- grep("^[[:alpha:]]", getNamespaceExports(package), value = TRUE)
    for (name in setdiff(exports, visible)) {
      fetch <- call("getExportedValue", package, name)
      do.call(delayedAssign, list(name, fetch, baseenv(), pj_private))
    }
  }
  NULL
}

pj_source <- function(files) {
  for (file in files) eval(parse(file, encoding = "UTF-8"), pj_private)
  NULL
}

pj_versions <- function() {
  list(
    R = as.character(getRversion()),
    mgcv = unname(getNamespaceVersion("mgcv")),
    BLAS = extSoftVersion()[["BLAS"]]
  )
}
