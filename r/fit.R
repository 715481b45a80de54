# Fit one component of a joint model on a design from design.R, and describe the last fit.

# `scale` is 0 to leave the scale parameter to the family. With `warm`, the search starts from the
# previous fit on this design.
pj_fit <- function(design, y, weights, offset, criterion, scale, gamma, warm) {
  fit <- if (is.null(design$G)) {
    pj_fit_glm(design, y, weights, offset, scale, warm)
  } else if (design$engine == "bam") {
    pj_fit_bam(design, y, weights, offset, scale, gamma)
  } else {
    pj_fit_gam(design, y, weights, offset, criterion, scale, gamma, warm)
  }
  if (!all(is.finite(fit$linear.predictors))) stop("the fitted values are not finite")
  design$fit <- fit
  list(
    coefficients = as.numeric(fit$coefficients),
    eta = as.numeric(fit$linear.predictors),
    leverage = as.numeric(fit$hat),
    converged = isTRUE(fit$converged),
    firm = length(fit$sp) == 0 || design$engine == "bam" || pj_is_convex(fit$outer.info$hess),
    bread = if (design$engine == "bam") fit$Vp / fit$sig2,
    theta = if (inherits(fit$family, "extended.family")) fit$family$getTheta(TRUE)[1],
    variance = if (inherits(fit$family, "extended.family")) {
      fit$sig2 * fit$family$variance(fit$fitted.values)
    }
  )
}

# Whether the smoothing criterion curves upwards in every direction. On a plateau, where a term is
# smoothed away, a warm start stays put even when the optimum has moved.
pj_is_convex <- function(hessian) {
  is.matrix(hessian) && all(is.finite(hessian)) &&
    min(eigen(hessian, symmetric = TRUE, only.values = TRUE)$values) > 0.3
}

pj_fit_gam <- function(design, y, weights, offset, criterion, scale, gamma, warm) {
  # gam() ignores `weights` beside `G`, so they go into G itself.
  G <- design$G
  G$y <- y
  G$w <- weights
  G$offset <- offset
  extended <- inherits(G$family, "extended.family")
  G$family <- if (extended) pj_family(design$spec) else pj_lean(G$family)
  if (pj_needs_quasi(G$family$family, scale)) G$family$family <- paste0("quasi", G$family$family)
  # An ordinary search takes under a hundred steps. Cheap ones get a higher limit, as do mgcv's own
  # families, which have no way round the search.
  steps <- if (extended) 5000 else min(max(4e9 / length(G$X) / ncol(G$X), 500), 5000)
  run <- function(..., method = criterion) {
    gam(G = pj_metered(G, steps), method = method, scale = scale, gamma = gamma, ...)
  }
  last <- design$fit
  from <- if (warm && !extended && length(last$sp) > 0 && is.null(design$held)) {
    # Smoothing parameters and the scale are proportional to the weights.
    ratio <- exp(mean(log(weights / last$prior.weights)))
    list(sp = last$sp * ratio, scale = if (scale > 0) scale else last$sig2 * ratio)
  }
  if (extended) return(run(sp = design$held))
  if (is.null(design$cut)) {
    fit <- tryCatch(run(sp = design$held, in.out = from), pj_spent = function(error) NULL)
    if (!is.null(fit)) return(fit)
    design$cut <- TRUE
  }
  # At given smoothing parameters GCV has nothing to search, where REML would still seek the scale.
  at <- function(sp) run(sp = if (length(sp) > 0) sp, method = "GCV.Cp")
  if (is.null(design$held)) design$held <- pj_linearised_sp(G, at(rep(1, length(G$sp))), gamma)
  warning("mgcv's search did not settle, so the smoothing comes from a linearised fit")
  at(design$held)
}

# The set-up, with a family that counts the scoring steps by their deviances. mgcv limits each of
# its three nested loops, but together they allow a million steps, and on runs without noise it can
# take them.
pj_metered <- function(G, left) {
  deviance <- G$family$dev.resids
  force(left)
  G$family$dev.resids <- function(...) {
    left <<- left - 1
    if (left < 0) stop(errorCondition("the search did not settle", class = "pj_spent"))
    deviance(...)
  }
  G
}

# The smoothing parameters for a fit's last weighted least squares problem (Gu, 1992).
pj_linearised_sp <- function(G, fit, gamma) {
  slope <- fit$family$mu.eta(fit$linear.predictors)
  G$y <- fit$linear.predictors + (fit$y - fit$fitted.values) / slope
  G[c("w", "family", "am")] <- list(fit$weights, stats::gaussian(), TRUE)
  gam(G = G, method = "GCV.Cp", gamma = gamma)$sp
}

# Later fits by gam keep the last one's smoothing parameters.
pj_hold <- function(design) {
  if (length(design$fit$sp) > 0) design$held <- design$fit$sp
  NULL
}

pj_fit_bam <- function(design, y, weights, offset, scale, gamma) {
  G <- design$G
  G$y <- G$mf$.y <- y
  G$w <- G$mf[["(weights)"]] <- weights
  G$offset <- offset
  # The default start, from the responses themselves, is far off for squared residuals.
  start <- design$fit$coefficients
  if (is.null(start) && G$intercept) {
    level <- G$family$linkfun(stats::weighted.mean(y, weights)) - mean(offset)
    start <- c(level, numeric(length(G$term.names) - 1))
  }
  # bam() fits in G's family, but takes the deviance from `family`.
  fit <- bam(G = G, family = G$family, method = "fREML", discrete = TRUE, scale = scale,
             gamma = gamma, coef = start)
  fit$converged <- fit$iter < gam.control()$maxit
  fit
}

pj_fit_glm <- function(design, y, weights, offset, scale, warm) {
  # A tight `epsilon` would also tighten glm's test for aliased columns, so that test comes first.
  if (is.null(design$kept)) {
    pivoted <- qr(design$X, tol = 1e-11)
    design$kept <- sort(pivoted$pivot[seq_len(pivoted$rank)])
  }
  X <- design$X[, design$kept, drop = FALSE]
  family <- pj_lean(design$family)
  intercept <- attr(design$terms, "intercept") > 0
  run <- function(X, start) pj_scoring(X, y, weights, offset, family, intercept, start)
  level <- family$linkfun(stats::weighted.mean(y, weights))
  flat <- qr.coef(qr(X, tol = 1e-13), level - offset)
  flat[is.na(flat)] <- 0
  fit <- run(X, if (warm && !is.null(design$fit)) design$fit$kept.coefficients else flat)
  if (fit$rank < ncol(X)) stop("the weights leave some coefficients undetermined")
  if (intercept && any(offset != 0)) {
    fit$null.deviance <- run(X[, 1, drop = FALSE], level - mean(offset))$deviance
  }

  fit$hat <- numeric(length(y))
  fit$hat[fit$weights > 0] <- rowSums(qr.Q(fit$qr)^2)
  pearson <- sum(fit$weights * fit$residuals^2) / max(fit$df.residual, 1)
  known <- family$family %in% c("poisson", "binomial")
  fit$scale.estimated <- scale == 0 && !known
  fit$sig2 <- if (scale > 0) scale else if (known) 1 else pearson
  fit$kept.coefficients <- fit$coefficients
  fit$coefficients <- replace(rep(NA_real_, ncol(design$X)), design$kept, fit$coefficients)
  fit
}

# glm.fit takes full scoring steps, which can overshoot for ever. If they do, they are halved.
pj_scoring <- function(X, y, weights, offset, family, intercept, start) {
  score <- function(start, steps) {
    stats::glm.fit(X, y, weights, start = start, offset = offset, family = family,
                   control = list(epsilon = 1e-12, maxit = steps), intercept = intercept)
  }
  deviance <- function(beta) {
    eta <- drop(X %*% beta) + offset
    if (!family$valideta(eta) || !family$validmu(family$linkinv(eta))) return(Inf)
    sum(family$dev.resids(y, family$linkinv(eta), weights))
  }
  quietly <- function(fit) tryCatch(suppressWarnings(fit), error = function(e) NULL)

  least <- deviance(start)
  fit <- tryCatch(score(start, 100), warning = function(w) NULL, error = function(e) NULL)
  if (isTRUE(fit$deviance <= least * (1 + 1e-9))) return(fit)
  for (round in 1:200) {
    step <- quietly(score(start, 1))$coefficients - start
    if (length(step) == 0 || anyNA(step)) break
    for (halving in 1:30) if (!isTRUE(deviance(start + step) < least)) step <- step / 2 else break
    reached <- deviance(start + step)
    if (!isTRUE(reached < least * (1 - 1e-15))) break
    start <- start + step
    least <- reached
  }
  score(start, 100)
}

# `bread` is the inverse of the penalised information matrix, X'WX + S.
pj_describe <- function(design) {
  fit <- design$fit
  if (is.null(design$G)) {
    bread <- matrix(0, ncol(design$X), ncol(design$X))
    bread[design$kept, design$kept] <- chol2inv(qr.R(fit$qr))
    edf <- fit$rank
  } else {
    bread <- fit$Vp / fit$sig2
    edf <- sum(fit$edf)
  }
  list(
    bread = unname(bread), scale = as.numeric(fit$sig2), scale_estimated = fit$scale.estimated,
    edf = as.numeric(edf), explained = 1 - fit$deviance / fit$null.deviance,
    information = sum(fit$weights)
  )
}

# Gives the last fit the scale that gam reports for an ordinary family, in place of its likelihood's:
# Pearson's estimate, corrected for skew as in Fletcher (2012, Biometrika 99, 230).
pj_use_pearson_scale <- function(design, power) {
  fit <- design$fit
  mu <- fit$fitted.values
  pearson <- sum(fit$prior.weights * (fit$y - mu)^2 / mu^power) / (length(mu) - sum(fit$edf))
  scale <- pearson / max(1 + power * mean(fit$y / mu - 1), 0.1)
  design$fit <- pj_scaled_by(fit, scale / fit$sig2)
  NULL
}

# A gam whose scale, and so each covariance, is `ratio` times as large.
pj_scaled_by <- function(fit, ratio) {
  for (name in intersect(c("Vp", "Ve", "Vc", "sig2", "scale"), names(fit))) {
    fit[[name]] <- fit[[name]] * ratio
  }
  fit
}

# What a test of the last fit counts beyond its edf, tr(F). A penalised fit lowers the deviance by
# tr(2F - FF) on average, and the choice of its smoothing adds more (Wood, Pya and Saefken, 2016).
pj_further_df <- function(design) {
  fit <- design$fit
  sum(vapply(Filter(length, list(fit$edf1, fit$edf2)), function(df) sum(df - fit$edf), 0))
}

# A gam with another Bayesian covariance. The change is in the sampling error, so the frequentist
# covariance changes by as much, and so does the one that allows for the choice of smoothing.
pj_with_covariance <- function(fit, covariance) {
  change <- covariance - fit$Vp
  for (name in c("Ve", "Vc")) if (!is.null(fit[[name]])) fit[[name]] <- fit[[name]] + change
  fit$Vp[] <- covariance
  fit
}

# mgcv's tests of the smooth terms; `covariance`, if given, replaces that of the fit, and
# `inflation` multiplies its scale.
pj_smooth_tests <- function(design, covariance, inflation = 1) {
  fit <- pj_scaled_by(design$fit, inflation)
  if (!is.null(covariance)) fit <- pj_with_covariance(pj_marginal(fit), covariance)
  unname(summary.gam(fit)$s.table)
}

# A fully penalised smooth is tested against its frequentist covariance, with the other random
# effects drawn afresh (Wood, 2013, Biometrika 100, 1005). mgcv would derive their share from a
# replaced Vp. So it is added here: an effect with the penalty S adds Vp S Vp / scale.
pj_marginal <- function(fit) {
  sp <- if (is.null(fit$full.sp)) fit$sp else fit$full.sp
  owner <- rep(seq_along(fit$smooth), vapply(fit$smooth, function(s) length(s$S), 0))
  for (i in unique(owner)) {
    smooth <- fit$smooth[[i]]
    if (!isTRUE(smooth$random)) next
    own <- smooth$first.para:smooth$last.para
    penalty <- Reduce(`+`, Map(`*`, smooth$S, sp[owner == i]))
    cross <- fit$Vp[-own, own, drop = FALSE]
    fit$Ve[-own, -own] <- fit$Ve[-own, -own] + cross %*% penalty %*% t(cross) / fit$sig2
    fit$smooth[[i]]$random <- FALSE
  }
  fit
}
