# Times the work in plain R. Usage: Rscript plain.R reference.R fit|indices runs.csv ...
given <- commandArgs(trailingOnly = TRUE)
source(given[1])
samples <- lapply(given[-(1:2)], read.csv)
seconds <- function(expression) system.time(expression)[["elapsed"]]
classic <- function(runs) {
  joint_fit(runs, Y ~ s(X1) + s(X2), ~ s(X1), method = "classic", tolerance = 1e-6)  # as pyjointr
}
points <- function(n) data.frame(X1 = runif(n, -pi, pi), X2 = runif(n, -pi, pi))
fit <- classic(samples[[1]])  # loads and compiles everything

# One of the paper's passes: first and total indices of the mean, and the average dispersion.
pass <- function(n = 1e4) {
  a <- points(n)
  b <- points(n)
  at_a <- predict(fit$mean, a)
  noise <- mean(predict(fit$dispersion, a, type = "response"))
  mixed <- cbind(
    predict(fit$mean, data.frame(X1 = a$X1, X2 = b$X2)),
    predict(fit$mean, data.frame(X1 = b$X1, X2 = a$X2))
  )
  first <- cov(at_a, mixed)
  total <- colMeans((mixed - c(predict(fit$mean, b)))^2) / 2
  c(first, total, noise) / (var(at_a) + noise)
}

if (given[2] == "fit") {
  cat(mean(sapply(samples, function(runs) seconds(classic(runs)))))
} else {
  many <- points(2e5)
  predicting <- seconds({
    predict(fit$mean, many)
    predict(fit$dispersion, many, type = "response")
  })
  cat(predicting, seconds(replicate(100, pass())))
}
