# mgcv's p-values for sizes.py. The arguments are a family, then each idle term and its formula.
suppressMessages(library(mgcv))
given <- commandArgs(TRUE)
family <- given[1]
terms <- matrix(given[-1], 2)
samples <- read.csv(file("stdin"))

p_values <- function(fit) with(summary(fit), c(p.pv, setNames(s.pv, rownames(s.table))))
for (runs in split(samples, samples$seed)) for (i in seq_len(ncol(terms))) {
  term <- terms[1, i]
  put <- function(part, test, p) writeLines(paste(runs$seed[1], part, term, test, p, sep = ";"))
  wider <- function(text) as.formula(paste(text, "+", term))
  if (family == "gaulss") {
    p <- p_values(gam(list(wider(terms[2, i]), wider("~ z")), gaulss(), runs))
    put("mean", "summary", p[[term]])
    put("dispersion", "summary", p[[if (term == "u") "u.1" else "s.1(u)"]])
  } else {
    smaller <- gam(as.formula(terms[2, i]), family, runs, method = "REML")
    larger <- gam(wider(terms[2, i]), family, runs, method = "REML")
    put("mean", "summary", p_values(larger)[[term]])
    # R gives no p-value where the deviance or the degrees of freedom do not fall.
    put("mean", "anova", min(anova(smaller, larger, test = "F")[2, "Pr(>F)"], 1, na.rm = TRUE))
  }
}
