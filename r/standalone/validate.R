# R's side of `pyjointr validate`. It runs in the folder of a fit.R, beside points.csv (some of the
# runs) and laws.bin, and writes its findings there as files of doubles.

source("fit.R")

put <- function(values, name) writeBin(as.numeric(values), paste0(name, ".bin"))

model_matrix <- function(component, points) {
  if (inherits(component, "gam")) return(predict(component, points, type = "lpmatrix"))
  terms <- delete.response(terms(component))
  frame <- model.frame(terms, points, xlev = component$xlevels)
  model.matrix(terms, frame, contrasts.arg = component$contrasts)
}

# For each input: its column, the number of its values, the values and their probabilities.
read_laws <- function() {
  stream <- file("laws.bin", "rb")
  on.exit(close(stream))
  laws <- list()
  while (length(head <- readBin(stream, "double", 2)) == 2) {
    name <- columns[head[1] + 1]
    values <- readBin(stream, "double", head[2])
    like <- factors[[name]]
    if (!is.null(like)) values <- structure(as.integer(values) + 1L, levels = levels(like),
                                            class = class(like))
    laws[[name]] <- list(values = values, edges = cumsum(readBin(stream, "double", head[2])))
  }
  laws
}

# Richtmyer's points k sqrt(prime), shifted at random and folded.
uniform_points <- function(n, width) {
  primes <- Filter(function(k) all(k %% seq_len(floor(sqrt(k)))[-1] > 0), 2:2000)
  shifted <- outer(seq_len(n), sqrt(primes[seq_len(width)])) + rep(runif(width), each = n)
  1 - abs(2 * (shifted %% 1) - 1)
}

draw <- function(laws, u) {
  list2DF(Map(function(law, j) {
    law$values[findInterval(u[, j], head(law$edges, -1)) + 1]
  }, laws, seq_along(laws)))
}

# One column for each repetition: the first-order indices (Saltelli et al., 2010), the total ones
# of the mean (Jansen, 1999), the noise's and the misfit's.
pick_freeze <- function(laws, n = 2048, repetitions = 12) {
  inputs <- seq_along(laws)
  u <- do.call(rbind, replicate(repetitions, uniform_points(n, 2 * length(laws)), FALSE))
  a <- draw(laws, u[, inputs, drop = FALSE])
  b <- draw(laws, u[, -inputs, drop = FALSE])
  at <- function(component, points) {
    matrix(predict(component, add_groups(points), type = "response"), n)
  }
  mu <- at(fit$mean, a)
  noise <- colMeans(at(fit$dispersion, a) * fit$variance(c(mu)))
  mu_a <- mu - mean(mu)
  mu_b <- at(fit$mean, b) - mean(mu)
  steps <- lapply(inputs, function(i) at(fit$mean, replace(a, i, b[i])) - mu)
  parts <- c(
    lapply(steps, function(step) colMeans(mu_b * step)),
    lapply(steps, function(step) colMeans(step^2) / 2),
    list(noise, max(fit$misfit, 0))
  )
  variance <- colMeans(mu_a^2 + mu_b^2) / 2 + noise + max(fit$misfit, 0)
  t(vapply(parts, function(part) part / variance, variance))
}

for (role in c("mean", "dispersion")) {
  put(coef(fit[[role]]), paste0(role, "-coefficients"))
  points <- add_groups(read_runs(paste0(role, "-points.csv"), columns, factors))
  put(model_matrix(fit[[role]], points), paste0(role, "-matrix"))
}
put(fit$mu, "mean-fitted")
put(fit$phi, "dispersion-fitted")
put(fit$converged, "converged")
writeLines(c(format(getRversion()), getNamespaceVersion("mgcv")), "versions.txt")
set.seed(1)
laws <- read_laws()
put(if (length(laws) > 0) pick_freeze(laws), "indices")
