# Times the work in plain R. Usage: Rscript plain.R reference.R runs.csv
given <- commandArgs(trailingOnly = TRUE)
source(given[1])
runs <- read.csv(given[2])
seconds <- function(expression) system.time(expression)[["elapsed"]]
classic <- function() {
  joint_fit(runs, Y ~ s(X1) + s(X2), ~ s(X1), method = "classic")
}
points <- function(n) data.frame(X1 = runif(n, -pi, pi), X2 = runif(n, -pi, pi))

fit <- classic()  # loads and compiles everything
fitting <- median(replicate(3, seconds(classic())))
many <- points(2e5)
predicting <- seconds({
  predict(fit$mean, many)
  predict(fit$dispersion, many, type = "response")
})

# One of the paper's passes: pick-freeze on the mean, and the average of the dispersion.
pass <- function(n = 1e4) {
  a <- points(n)
  b <- points(n)
  at_a <- predict(fit$mean, a)
  noise <- mean(predict(fit$dispersion, a, type = "response"))
  shared <- c(
    cov(at_a, predict(fit$mean, data.frame(X1 = a$X1, X2 = b$X2))),
    cov(at_a, predict(fit$mean, data.frame(X1 = b$X1, X2 = a$X2)))
  )
  c(shared, noise) / (var(at_a) + noise)
}
passes <- seconds(replicate(100, pass()))
cat(fitting, predicting, passes, "\n")
