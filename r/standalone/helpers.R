# The functions that the other scripts in this folder call. They share no code with pyjointr.

if (!l10n_info()[["UTF-8"]]) invisible(Sys.setlocale("LC_CTYPE", "C.UTF-8"))

# Every cell as text. What a spreadsheet would run as a formula has an apostrophe before it.
read_cells <- function(file, ...) {
  cells <- read.csv(file, colClasses = "character", na.strings = character(), check.names = FALSE,
                    encoding = "UTF-8", ...)
  cells[] <- lapply(cells, sub, pattern = "^'", replacement = "")
  cells
}

# The cells in the type of the column `like`: a factor with its levels, text, or else numbers.
as_type_of <- function(cells, like) {
  if (is.factor(like)) return(factor(cells, levels(like), ordered = is.ordered(like)))
  if (is.character(like)) cells else as.numeric(cells)
}

read_runs <- function(file, columns, types = list()) {
  runs <- read_cells(file, col.names = columns)
  for (name in columns) runs[[name]] <- as_type_of(runs[[name]], types[[name]])
  runs
}

print_fit <- function(fit) {
  cat("Rounds:", fit$rounds, "\n\nThe mean\n")
  print(summary(fit$mean))
  cat("\nThe dispersion\n")
  print(summary(fit$dispersion))
}

__FUNCTIONS__
