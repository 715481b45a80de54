# The indices of a model, given as the functions `mean_at` and `variance_at` of a data frame.

# For each input, its values and their cumulative probabilities.
read_laws <- function(file, runs) {
  cells <- read_cells(file)
  lapply(split(cells, factor(cells$input, unique(cells$input))), function(law) {
    list(values = as_type_of(law$value, runs[[law$input[1]]]),
         edges = cumsum(as.numeric(law$probability)))
  })
}

read_points <- function(file, runs) {
  cells <- read_cells(file)
  names(cells) <- sub("^'", "", names(cells))
  list2DF(Map(as_type_of, cells, runs[names(cells)]))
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

# For independent inputs: the first-order indices (Saltelli et al., 2010), the total ones of the
# mean (Jansen, 1999), and the shares of the noise and of the `misfit`, a variance that replicates
# show the mean to miss.
pick_freeze <- function(laws, mean_at, variance_at, misfit, n = 2048, repetitions = 12) {
  inputs <- seq_along(laws)
  u <- do.call(rbind, replicate(repetitions, uniform_points(n, 2 * length(laws)), FALSE))
  a <- draw(laws, u[, inputs, drop = FALSE])
  b <- draw(laws, u[, -inputs, drop = FALSE])
  mu <- matrix(mean_at(a), n)
  mu_a <- mu - mean(mu)
  mu_b <- matrix(mean_at(b), n) - mean(mu)
  steps <- lapply(inputs, function(i) matrix(mean_at(replace(a, i, b[i])), n) - mu)
  noise <- colMeans(matrix(variance_at(a), n))
  parts <- c(
    lapply(steps, function(step) colMeans(mu_b * step)),
    lapply(steps, function(step) colMeans(step^2) / 2),
    list(noise, misfit)
  )
  variance <- colMeans(mu_a^2 + mu_b^2) / 2 + noise + misfit
  shares <- vapply(parts, function(part) part / variance, variance)
  data.frame(
    kind = c(rep(c("first", "total_mean"), each = length(laws)), "noise_total", "unexplained"),
    term = c(names(laws), names(laws), "noise", "metamodel"),
    R = colMeans(shares), std_error = apply(shares, 2, sd) / sqrt(repetitions), row.names = NULL
  )
}

# For dependent inputs: those two shares, over `points` of their joint law.
split_variance <- function(points, mean_at, variance_at, misfit) {
  mu <- mean_at(points)
  parts <- c(mean(variance_at(points)), misfit)
  data.frame(kind = c("noise_total", "unexplained"), term = c("noise", "metamodel"),
             R = parts / (mean((mu - mean(mu))^2) + sum(parts)), std_error = 0)
}
