# pyjointr's Gaussian process in plain R. Its linear predictor at a point x is
#
#   intercept + sum_j trend_j(x_j) + sum_i amount_i prod_j (1 - mix + mix k_j(x_j, centre_ij))
#
# An axis describes one input j. It has a `range`, and a `power` if k is exp(-distance^power) and
# not Matern 5/2. For a number it has the `low`, `span` and `bend` of its warp. A factor has none,
# and its levels are all at distance 1.

# Maps the runs' range onto [0, 1]. A positive bend stretches the low end, as a logarithm does.
warp <- function(x, axis) {
  u <- (x - axis$low) / axis$span
  if (abs(axis$bend) < 1e-6) return(u)
  inside <- pmin(pmax(u, 0), 1)
  rise <- expm1(axis$bend)
  (log1p(rise * inside) + (u - inside) * rise / (1 + rise * inside)) / axis$bend
}

correlation <- function(x, centres, axis) {
  distance <- if (is.null(axis$span)) outer(as.character(x), as.character(centres), "!=") else
    abs(outer(warp(x, axis), warp(centres, axis), "-"))
  if (!is.null(axis$power)) return(exp(-(distance / axis$range)^axis$power))
  s <- sqrt(5) * distance / axis$range
  (1 + s + s^2 / 3) * exp(-s)
}

# Between each row of `points` and each of the process's centres.
process_kernel <- function(process, points) {
  product <- 1
  for (name in names(process$axes)) {
    values <- unique(points[[name]])
    k <- correlation(values, process$centres[[name]], process$axes[[name]])
    k <- 1 - process$mix + process$mix * k
    product <- product * k[match(points[[name]], values), , drop = FALSE]
  }
  product
}

# A column for each warped number, and half an indicator for each of a factor's `levels`.
process_trend <- function(process, points) {
  do.call(cbind, unname(Map(function(axis, x) {
    if (is.null(axis$span)) outer(as.character(x), axis$levels, "==") / 2 else warp(x, axis)
  }, process$axes, points[names(process$axes)])))
}

predict.gaussian_process <- function(object, newdata, type = c("link", "response"), ...) {
  absent <- setdiff(names(object$axes), names(newdata))
  if (length(absent) > 0) stop("the new data have no column ", absent[1])
  rows <- seq_len(nrow(newdata))
  blocks <- split(rows, rows %/% (1e7 / length(object$amounts)))  # to bound the memory
  eta <- unlist(use.names = FALSE, lapply(blocks, function(block) {
    points <- newdata[block, , drop = FALSE]
    cbind(1, process_trend(object, points)) %*% object$coefficients +
      process_kernel(object, points) %*% object$amounts
  }))
  if (match.arg(type) == "link") eta else object$family$linkinv(eta)
}

summary.gaussian_process <- function(object, ...) {
  field <- function(name) vapply(object$axes, function(axis) c(axis[[name]], NA_real_)[1], 0)
  data.frame(range = field("range"), power = field("power"), bend = field("bend"))
}

print.gaussian_process <- function(x, ...) {
  cat("Gaussian process on", length(x$amounts), "centres, with mix", x$mix, "\n")
  print(summary(x))
}

# Each input's effect: the prediction, averaged over some centres for the other inputs.
plot.gaussian_process <- function(x, ...) {
  before <- par(mfrow = n2mfrow(min(length(x$axes), 9)), mar = c(4, 4, 1, 1))
  on.exit(par(before))
  some <- x$centres[unique(round(seq(1, nrow(x$centres), length.out = 50))), , drop = FALSE]
  values <- lapply(x$centres, function(v) {
    if (is.numeric(v)) seq(min(v), max(v), length.out = 40) else factor(sort(unique(v)))
  })
  effects <- Map(function(grid, name) {
    points <- some[rep(seq_len(nrow(some)), length(grid)), , drop = FALSE]
    points[[name]] <- rep(grid, each = nrow(some))
    colMeans(matrix(predict(x, points, type = "response"), nrow(some)))
  }, values, names(values))
  for (name in names(values)) {
    plot(values[[name]], effects[[name]], type = "l", xlab = name, ylab = "average prediction",
         ylim = range(effects), ...)
  }
}

# A formula for joint_fit(). `penalty` is the prior precision of the trend and of the kernel.
process <- function(formula, axes, mix, penalty) {
  structure(formula, process = list(axes = axes, mix = mix, penalty = penalty))
}

# Kriging at the given parameters, by penalised scoring on a root of the kernel matrix.
fit_process <- function(process, family, data, y, w) {
  data <- data[names(process$axes)]
  key <- do.call(paste, unname(lapply(data, function(x) sprintf("%a", as.numeric(x) + 0))))
  site <- match(key, unique(key))
  sites <- process$centres <- data[!duplicated(site), , drop = FALSE]
  for (name in names(Filter(is.factor, sites))) {
    process$axes[[name]]$levels <- levels(droplevels(sites[[name]]))
  }
  eta <- rep(family$linkfun(weighted.mean(y, w)), length(y))
  weight <- function(eta) w * family$mu.eta(eta)^2 / family$variance(family$linkinv(eta))

  # The root leaves out what is far below the noise.
  least <- 1e-5 * process$penalty[2] / max(rowsum(weight(eta), site))
  K <- process_kernel(process, sites)
  root <- suppressWarnings(chol(K, pivot = TRUE, tol = max(least, 1e-10)))
  pivot <- attr(root, "pivot")
  root <- root[seq_len(attr(root, "rank")), , drop = FALSE]
  trend <- cbind(1, process_trend(process, sites))
  X <- cbind(trend, t(root)[order(pivot), , drop = FALSE])
  prior <- diag(sqrt(c(0, rep(process$penalty, c(ncol(trend) - 1, nrow(root))))))

  shares <- all(family$variance(0:1) == 0)  # outcomes that separate would push eta without end
  for (round in 1:300) {
    at <- if (shares) family$linkfun(pmin(pmax(family$linkinv(eta), 1e-4), 1 - 1e-4)) else eta
    working <- weight(at)
    total <- c(rowsum(working, site))
    z <- c(rowsum(working * (at + (y - family$linkinv(at)) / family$mu.eta(at)), site)) / total
    solved <- qr(rbind(X * sqrt(total), prior), LAPACK = TRUE)
    beta <- qr.coef(solved, c(z * sqrt(total), numeric(ncol(X))))
    step <- c(X %*% beta)[site] - eta
    reach <- if (family$link %in% c("identity", "sqrt", "inverse", "1/mu^2")) abs(eta) / 2 else 1
    linear <- family$link == "identity" && all(family$variance(2:3) == 1)
    if (linear || max(abs(step) / reach) < 1e-6) break
    eta <- eta + step / pmax(1, abs(step) / reach) / (1 + (round > 15))
  }

  inner <- seq_len(ncol(trend))
  leverage <- colSums(backsolve(qr.R(solved), t(X[, solved$pivot]), transpose = TRUE)^2)
  process$centres <- sites[pivot[seq_len(nrow(root))], , drop = FALSE]
  structure(class = "gaussian_process", c(process, list(
    family = family, coefficients = beta[inner], y = y, hat = working * leverage[site],
    amounts = backsolve(root, beta[-inner], k = nrow(root)),
    fitted.values = family$linkinv(c(X %*% beta))[site]
  )))
}
