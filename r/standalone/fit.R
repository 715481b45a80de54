# Repeats a joint fit of mean and dispersion from runs.csv. It needs only R and mgcv.
# Written by pyjointr __VERSION__. The model is at the end of this file.
#
#   Rscript fit.R                  prints both components
#   source("fit.R", chdir = TRUE)  leaves `runs` and `fit`, with fit$mean and fit$dispersion

__FUNCTIONS__

# Text that a spreadsheet would run as a formula has an apostrophe before it in the file.
read_runs <- function(file, columns, factors) {
  runs <- read.csv(file, col.names = columns, colClasses = "character", na.strings = character(),
                   check.names = FALSE, encoding = "UTF-8")
  for (name in columns) {
    like <- factors[[name]]
    runs[[name]] <- if (is.null(like)) as.numeric(runs[[name]]) else
      factor(sub("^'", "", runs[[name]]), levels(like), ordered = is.ordered(like))
  }
  runs
}

if (!l10n_info()[["UTF-8"]]) invisible(Sys.setlocale("LC_CTYPE", "C.UTF-8"))
here <- if (sys.nframe() == 0) grep("^--file=", commandArgs(), value = TRUE)
here <- if (length(here) == 1) dirname(gsub("~+~", " ", substring(here, 8), fixed = TRUE)) else "."

# The columns in the order of the file, under names that mgcv accepts.
columns <- __COLUMNS__
factors <- list(__FACTORS__)
add_groups <- function(runs) within(runs, {__DERIVED__})
runs <- add_groups(read_runs(file.path(here, "runs.csv"), columns, factors))

fit <- joint_fit(
  runs,
  __ARGUMENTS__,
  tolerance = 1e-7
)

if (!fit$converged) warning("the joint fit has not converged")
if (sys.nframe() == 0) {
  cat("Rounds:", fit$rounds, "\n\nThe mean\n")
  print(summary(fit$mean))
  cat("\nThe dispersion\n")
  print(summary(fit$dispersion))
}
