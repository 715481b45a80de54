here <- if (sys.nframe() == 0) grep("^--file=", commandArgs(), value = TRUE)
here <- if (length(here) == 1) dirname(gsub("~+~", " ", substring(here, 8), fixed = TRUE)) else "."
