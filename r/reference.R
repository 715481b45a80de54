# A joint model of mean and dispersion in plain R, to check pyjointr against. It shares no code
# with the package: every round calls glm() or gam() afresh, from their own default starts.
#
#   source("reference.R")
#   fit <- joint_fit(runs, Y ~ s(X1) + s(X2), ~ s(X1), method = "classic")
#
#   Rscript reference.R runs.csv 'Y ~ s(X1) + s(X2)' '~ s(X1)' gaussian identity classic out.csv

suppressPackageStartupMessages({
  library(mgcv)
  library(splines)
})

fit_component <- function(formula, family, data, method, start = NULL) {
  if (length(interpret.gam(formula)$smooth.spec) > 0) {
    criterion <- if (method == "classic") "GCV.Cp" else "REML"
    return(gam(formula, family, data, weights = .weight, method = criterion))
  }
  data$.start <- if (is.null(start)) mean(eval(formula[[2]], data)) else start
  fit <- glm(formula, family, data, weights = .weight, mustart = .start,
             control = list(epsilon = 1e-13, maxit = 200))
  fit$hat <- hatvalues(fit)
  fit
}

# Returns the two fitted objects, mu and phi at the runs, and whether the loop converged.
# `stable` here is pyjointr's with replicates = False.
joint_fit <- function(data, mean, dispersion = ~1, family = gaussian(), method = "stable",
                      weights = rep(1, nrow(data)), dispersion_link = "log",
                      tolerance = 1e-8, rounds = 200) {
  method <- match.arg(method, c("stable", "reml", "classic"))
  dispersion <- as.formula(call("~", quote(.d), dispersion[[length(dispersion)]]))
  gamma <- do.call(Gamma, list(link = dispersion_link))
  used <- rep(1, nrow(data))  # the dispersion that the mean's weights come from
  mu <- phi <- NULL
  for (round in seq_len(rounds)) {
    data$.weight <- weights / used
    mean_fit <- fit_component(mean, family, data, method, mu)
    mu <- as.numeric(fitted(mean_fit))
    y <- mean_fit$y

    d <- if (method == "stable") {
      weights * (y - mu)^2 / family$variance(mu)
    } else {
      family$dev.resids(y, mu, weights)
    }
    data$.weight <- if (method == "classic") 1 else 1 - mean_fit$hat
    smallest <- (if (method == "stable") 1e-8 else 1e-14) * sum(d) / sum(data$.weight)
    data$.d <- pmax(d / data$.weight, smallest)
    dispersion_fit <- fit_component(dispersion, gamma, data, method, phi)
    phi <- as.numeric(fitted(dispersion_fit))

    floor <- if (method == "stable") min(0.5, 40 / nrow(data)) else 0
    step <- log((phi + floor * base::mean(phi)) / (1 + floor) / used)
    if (max(abs(step)) < tolerance) break
    used <- used * exp(if (round > 30) step / 2 else step)
  }
  list(mean = mean_fit, dispersion = dispersion_fit, mu = mu, phi = phi, rounds = round,
       converged = max(abs(step)) < tolerance)
}

if (sys.nframe() == 0) {
  given <- commandArgs(trailingOnly = TRUE)
  if (length(given) != 7) stop("usage: reference.R DATA MEAN DISPERSION FAMILY LINK METHOD OUT")
  fit <- joint_fit(
    read.csv(given[1], stringsAsFactors = TRUE), as.formula(given[2]), as.formula(given[3]),
    do.call(given[4], list(link = given[5])), given[6]
  )
  if (!fit$converged) warning("the loop has not converged")
  write.csv(data.frame(mean = fit$mu, dispersion = fit$phi), given[7], row.names = FALSE)
}
