# A joint model of mean and dispersion in plain R, to check pyjointr against. It shares no code
# with the package: every round calls glm() or gam() afresh, and gam() from its own default start.
# model.to_r() copies the functions below into the helpers.R that it writes.
#
#   source("reference.R")
#   fit <- joint_fit(runs, Y ~ s(X1) + s(X2), ~ s(X1), method = "classic")
#
#   Rscript reference.R runs.csv 'Y ~ s(X1) + s(X2)' '~ s(X1)' gaussian identity classic out.csv

suppressPackageStartupMessages({
  library(mgcv)
  library(splines)
})

# One weighted fit of y, with its leverages in `hat`. `smoothing` has gam's select, gamma and knots.
fit_component <- function(formula, family, data, y, w, start, criterion, scale, discrete, from,
                          smoothing) {
  if (family$link == "log") family$linkinv <- family$mu.eta <- exp  # R's own stop at 2e-16
  process <- attr(formula, "process")
  if (!is.null(process)) return(fit_process(process, family, data, y, w))
  if (!is.name(formula[[2]])) formula[[2]] <- quote(.y)
  if (is.null(start)) start <- rep(weighted.mean(y, w), length(y))
  data[c(all.vars(formula[[2]]), ".weight", ".start")] <- list(y, w, start)
  of_mgcv <- inherits(family, "extended.family") || isTRUE(family$of_mgcv)
  if (!of_mgcv && length(interpret.gam(formula)$smooth.spec) == 0) {
    return(fit_glm(formula, family, data))
  }
  if (all(y == y[1]) && scale == 0) scale <- 1
  if (discrete) return(fit_bam(formula, family, data, y, w, scale, smoothing))
  if (family$family %in% c("poisson", "binomial") && scale > 0 && abs(scale - 1) > 1e-6) {
    family$family <- paste0("quasi", family$family)  # or REML would ignore the scale
  }
  G <- gam(formula, family, data, weights = .weight, select = smoothing$select,
           knots = smoothing$knots, fit = FALSE)
  if (criterion == "GCV.Cp" && G$am && abs(log10(mean(abs(y)))) > 4 && !fixes_sp(formula)) {
    return(fit_rescaled(G, mean(abs(y)), scale, smoothing$gamma))
  }
  from <- if (!is.null(from)) list(scale = from[1] * mean(w), sp = from[-1] * mean(w))
  gam(G = G, method = criterion, scale = scale, gamma = smoothing$gamma, in.out = from)
}

fixes_sp <- function(formula) {
  any(unlist(lapply(interpret.gam(formula)$smooth.spec, `[[`, "sp")) >= 0)
}

# For nb, tw, betar or scat, once fitted: the ordinary family whose variance phi multiplies.
quasi_family <- function(fitted) {
  link <- list(link = fitted$link)
  theta <- list(fitted$getTheta(TRUE)[1])
  family <- switch(substr(fitted$family, 1, 4),
    Nega = do.call(negbin, c(theta, link)), Twee = do.call(Tweedie, c(theta, link)),
    Beta = do.call(quasibinomial, link), Scal = do.call(gaussian, link)
  )
  family$of_mgcv <- TRUE
  family$known_scale <- grepl("^(Nega|Twee)", fitted$family)
  if (family$known_scale) family[c("ls", "aic")] <- list(function(...) c(0, 0, 0), function(...) 0)
  family
}

# scat, where a weight divides the run's variance: the t law holds for y sqrt(w).
weighted_scat <- function(link) {
  family <- t_law <- do.call(scat, list(link = link))
  family$dev.resids <- function(y, mu, wt, ...) t_law$dev.resids(y * wt^0.5, mu * wt^0.5, 1, ...)
  family$ls <- function(y, w, ...) t_law$ls(y, 1 + 0 * y, ...)
  family$Dd <- function(y, mu, theta, wt, ...) {
    parts <- t_law$Dd(y * wt^0.5, mu * wt^0.5, theta, 1 + 0 * y, ...)
    order <- grepl("mu", names(parts)) + sapply(names(parts), function(name) {
      sum(1:3 * (substr(sub("^E", "", name), 1, 4) == paste0("Dmu", 2:4)))
    })
    Map(function(part, k) part * wt^(k / 2), parts, order)
  }
  family
}

# For an additive model, GCV's search has absolute tolerances. It runs on y / unit.
fit_rescaled <- function(G, unit, scale, gamma) {
  G[c("y", "offset", "w")] <- list(G$y / unit, G$offset / unit, G$w * unit^2)
  fit <- gam(G = G, method = "GCV.Cp", scale = scale, gamma = gamma)
  powers <- c(coefficients = 1, y = 1, offset = 1, fitted.values = 1, linear.predictors = 1,
              residuals = 1, Vp = 2, Ve = 2, R = -1, weights = -2, prior.weights = -2)
  fit[names(powers)] <- Map(function(x, power) x * unit^power, fit[names(powers)], powers)
  fit
}

fit_bam <- function(formula, family, data, y, w, scale, smoothing) {
  G <- bam(formula, family, data, weights = .weight, discrete = TRUE, select = smoothing$select,
           knots = smoothing$knots, fit = FALSE)
  level <- family$linkfun(weighted.mean(y, w)) - mean(G$offset)
  fit <- bam(G = G, family = family, discrete = TRUE, scale = scale, gamma = smoothing$gamma,
             coef = level * (G$term.names == "(Intercept)"))
  fit$dinfo <- NULL  # from here on, use the inputs as they are and not rounded
  eta <- as.numeric(predict(fit, data))
  X <- predict(fit, data, type = "lpmatrix")
  fit$fitted.values <- family$linkinv(eta)
  working <- w * family$mu.eta(eta)^2 / family$variance(fit$fitted.values)
  fit$hat <- working * rowSums(X %*% fit$Vp * X) / fit$sig2
  fit
}

# Where full scoring steps overshoot, a response nearer the last fit leads to the same solution.
fit_glm <- function(formula, family, data) {
  run <- function(data, epsilon = 1e-13) {
    suppressWarnings(glm(formula, family, data, weights = .weight, mustart = .start,
                         control = list(epsilon = epsilon, maxit = 200)))
  }
  # So tight a tolerance would hide aliased terms, so those are fitted with a looser one.
  X <- model.matrix(formula, droplevels(data))
  epsilon <- if (qr(X, tol = 1e-11)$rank < ncol(X)) 1e-8 else 1e-13
  fit <- tryCatch(run(data, epsilon), error = function(e) NULL)
  y <- data[[all.vars(formula[[2]])]]
  for (step in seq_len(if (isTRUE(fit$converged)) 0 else 300)) {
    data[[all.vars(formula[[2]])]] <- data$.start + 0.3 * (y - data$.start)
    fit <- run(data, epsilon)
    if (all(abs(fitted(fit) - data$.start) <= 1e-10 * abs(data$.start))) break
    data$.start <- fitted(fit)
  }
  fit$hat <- hatvalues(fit)
  fit
}

# A fit to the runs, or with `site` to the means of the `used` sites, as seen from each run.
fit_runs <- function(formula, family, data, y, w, start, ..., site = NULL, used = TRUE) {
  if (is.null(site)) {
    fit <- fit_component(formula, family, data, y, w, start, ...)
    return(list(fit = fit, fitted = as.numeric(fit$fitted.values), hat = as.numeric(fit$hat)))
  }
  total <- c(rowsum(w, site))
  first <- match(seq_along(total), site)
  means <- c(rowsum(w * y, site)) / total
  fit <- fit_component(formula, family, data[first[used], , drop = FALSE], means[used],
                       total[used], start[first[used]], ...)
  fitted <- as.numeric(predict(fit, data[first, , drop = FALSE], type = "response"))
  list(fit = fit, fitted = fitted[site], hat = (replace(total, used, fit$hat) / total)[site] * w)
}

# Each run's estimate d of the dispersion, and its weight w.
squared_residuals <- function(y, prior, mean_part, family, method, site) {
  mu <- mean_part$fitted
  w <- if (method %in% c("classic", "ML")) 1 + 0 * y else 1 - mean_part$hat
  if (!is.null(site)) {
    w <- 1 - 1 / tabulate(site)[site]
    d <- prior * (y - site_mean(y, prior, site)[site])^2 / family$variance(mu)
  } else if (method != "stable") {
    d <- family$dev.resids(y, mu, prior)
  } else if (all(family$variance(0:1) == 0, y %in% 0:1, prior == 1)) {
    return(list(d = 1 + 0 * y, w = 1 + 0 * y))  # one yes-or-no trial has no dispersion to learn
  } else {
    d <- prior * (y - mu)^2 / family$variance(mu)
  }
  informative <- w > 1e-8
  average <- sum(d[informative]) / max(sum(w[informative]), 1e-8)
  smallest <- (if (method == "stable") 1e-8 else 1e-14) * average
  d <- ifelse(informative, d / w, average)
  if (!is.null(site) && method == "stable") {  # zeros would pull log phi down without limit
    tied <- informative & c(rowsum(1 * (y != y[match(site, site)]), site))[site] == 0
    d <- ifelse(tied, 0.03 * average, (1 - 0.03 * sum(w[tied]) / max(sum(w[informative]), 1e-8)) * d)
  }
  d <- pmax(d, smallest)
  rounding <- 1e-20 * mean(prior) * mean((y - mean(y))^2) / family$variance(mean(y))
  list(d = if (average < 100 * rounding) rounding + 0 * y else d, w = pmax(w, 1e-8))
}

site_mean <- function(x, w, site) c(rowsum(w * x, site) / rowsum(w, site))

# What the site means' residuals hold beyond their own noise. `unseen` is the share of all
# combinations of the input values that was not run.
lack_of_fit <- function(y, prior, mean_part, variance, site, unseen) {
  count <- tabulate(site)
  within <- c(rowsum(prior * (y - site_mean(y, prior, site)[site])^2, site)) / pmax(count - 1, 1)
  modelled <- variance[match(seq_along(count), site)]
  most <- max(pmax(within, modelled)[count > 1])  # the dispersion can overshoot at other sites
  noise <- ifelse(count > 1, within, pmin(modelled, most)) / c(rowsum(prior, site))
  free <- pmin(pmax(1 - c(rowsum(mean_part$hat, site)), 1e-8), 1)
  squares <- site_mean(y - mean_part$fitted, prior, site)^2
  if (inherits(mean_part$fit, "gaussian_process")) {  # it may interpolate, so leave each site out
    return(mean((1 - unseen + unseen / free^2) * squares - ((1 - unseen) * free + unseen) * noise))
  }
  inflation <- 1 - unseen + if (sum(free) > 0.5) unseen / mean(free) else 0
  inflation * mean(squares - free * noise)
}

# Repeats `one_round` until the dispersion that weights the mean stays put, or stops improving
# at the precision of gam(). With a `pace` below 1, each round moves the dispersion only partly.
settle <- function(one_round, last, tolerance, rounds, pace = 1) {
  used <- last$target
  changes <- numeric()
  for (round in seq_len(rounds)) {
    last <- one_round(used, last, pace)
    step <- log(last$target / used)
    changes[round] <- max(abs(step))
    stalled <- round > 10 && changes[round] < 1e-3 && changes[round] > 0.9 * changes[round - 10]
    last$converged <- (changes[round] < tolerance || stalled) && !last$collapsed
    if (last$converged || last$collapsed) break
    used <- used * exp(if (round > 30 && pace == 1) step / 2 else step)
  }
  last
}

# Returns the two fitted objects, mu and phi at the runs, the `variance` function that phi
# multiplies, and whether the loop converged. A positive `scale` fixes phi, and a negative one keeps
# it from being set by the likelihood of nb, tw, betar or scat.
# Runs that agree in the columns `sites` are replicates, whose spread gives the dispersion; without
# `sites`, the residuals do. For large tables, `site_means` fits the mean to those, and `discrete`
# names the components for bam(). `dispersion_scale` is gam's `scale` for the dispersion.
# Where the smoothing criterion has several optima, `starts` picks one: for a component, the scale
# and the smoothing parameters to search from, over the mean weight.
# A Gaussian process has its parameters given, so such a model repeats only its last round.
# `working` has that round's `weight` in the mean, and `d` and `d_weight` in the dispersion.
joint_fit <- function(data, mean, dispersion = ~1, family = gaussian(), method = "stable",
                      weights = rep(1, nrow(data)), dispersion_link = "log", sites = NULL,
                      site_means = FALSE, discrete = NULL, dispersion_scale = 0, starts = list(),
                      scale = 0, smoothing = list(), working = NULL, tolerance = 1e-8,
                      rounds = 200) {
  method <- match.arg(method, c("stable", "reml", "classic", "ML"))
  criterion <- switch(method, classic = "GCV.Cp", ML = "ML", "REML")
  smoothing <- modifyList(list(select = FALSE, gamma = 1), smoothing)
  constant <- length(all.vars(dispersion[[length(dispersion)]])) == 0
  dispersion <- structure(as.formula(call("~", quote(.d), dispersion[[length(dispersion)]])),
                          process = attr(dispersion, "process"))
  gamma <- do.call(Gamma, list(link = dispersion_link))
  y <- eval(mean[[2]], data)
  y <- if (is.factor(y)) as.numeric(y) - 1 else 1 * unclass(y)
  if (is.matrix(y)) {
    weights <- weights * rowSums(y)
    y <- y[, 1] / rowSums(y)
  }
  # A mean far from zero would cost precision, so it is put back after the fit.
  heavy <- grepl("^scaled t", family$family, ignore.case = TRUE)
  linear <- family$link == "identity" && (heavy || all(family$variance(2:3) == 1))
  far <- linear && attr(terms(mean), "intercept") && abs(base::mean(y)) > 1e3 * sd(y)
  centre <- if (far) base::mean(y) else 0
  y <- y - centre
  known_scale <- family$family %in% c("poisson", "binomial")
  if (site_means && known_scale) family <- get(paste0("quasi", family$family))(family$link)
  mean_scale <- if (scale > 0) scale else as.numeric(known_scale && !site_means)
  fixed_phi <- if (scale > 0) scale
  mean_criterion <- criterion
  own <- NULL
  if (inherits(family, "extended.family")) {
    # mgcv's own fit gives theta. With a constant dispersion it is the mean's only fit.
    if (criterion == "GCV.Cp") mean_criterion <- "REML"
    own <- fit_runs(mean, family, data, y, weights, NULL, mean_criterion, 0, FALSE, NULL, smoothing)
    family <- quasi_family(own$fit$family)
    mean_scale <- as.numeric(family$known_scale)
    if (constant && scale == 0 && all(weights == 1) && length(sites) == 0) {
      mu <- own$fitted[1]
      fixed_phi <- own$fit$sig2 * own$fit$family$variance(mu) / family$variance(mu)
    }
  }
  site <- NULL
  if (length(sites) > 0) {
    key <- do.call(paste, unname(lapply(data[sites], function(x) sprintf("%a", as.numeric(x) + 0))))
    site <- match(key, unique(key))
    unseen <- 1 - max(site) / prod(lengths(lapply(data[sites], unique)))
  }

  count <- 0
  one_round <- function(used, last, pace) {
    count <<- count + 1
    # A fixed `sp` is measured against the weights, so then they keep their sum.
    level <- if (fixes_sp(mean) || heavy) sum(weights) / sum(weights / used) else 1
    mean_part <- if (!is.null(own) && (constant || is.null(last))) own else fit_runs(
      mean, if (heavy) weighted_scat(family$link) else family, data, y, level * weights / used,
      last$mu, mean_criterion, level * mean_scale, "mean" %in% discrete, starts$mean, smoothing,
      site = if (site_means) site
    )
    response <- if (!is.null(working)) list(d = working$d, w = working$d_weight) else
      squared_residuals(y, weights, mean_part, family, method, site)
    d <- if (is.null(fixed_phi)) response$d else fixed_phi + 0 * y
    if (pace < 1) {
      from <- if (is.null(last$phi)) weighted.mean(d, response$w) else last$phi
      d <- from + pace * (d - from)
    }
    part <- fit_runs(dispersion, gamma, data, d, response$w, last$phi, criterion, dispersion_scale,
                     "dispersion" %in% discrete, starts$dispersion, smoothing,
                     site = site, used = tabulate(site) > 1)
    target <- phi <- part$fitted
    v <- family$variance(mean_part$fitted)
    misfit <- if (!is.null(site)) lack_of_fit(y, weights, mean_part, phi * v, site, unseen)
    if (!is.null(site) && !constant) {
      target <- phi + max(misfit, 0) / base::mean(v) * c(rowsum(weights, site))[site]
    }
    floor <- if (method == "stable") min(0.5, 40 / nrow(data)) else 0
    list(mean = mean_part$fit, dispersion = part$fit, mu = mean_part$fitted, phi = phi,
         misfit = misfit, target = (target + floor * base::mean(target)) / (1 + floor),
         collapsed = method != "stable" && min(phi) < 1e-12 * base::mean(phi))
  }

  # Extreme units would meet R's absolute tolerances, unless the first weights make up for them.
  level <- var(y) / family$variance(base::mean(y))
  equal <- rep(if (known_scale || scale > 0 || abs(log10(level)) < 6) 1 else level, nrow(data))
  fit <- first <- c(converged = TRUE, if (is.null(working)) one_round(equal, NULL, 1) else
    one_round(weights / working$weight, list(), 1))
  if (is.null(working) && (!constant || (known_scale && scale <= 0))) {
    fit <- tryCatch(settle(one_round, first, tolerance, rounds), error = function(e) NULL)
  }
  if (!isTRUE(fit$converged)) {
    # A full first step can leap past a proper solution, towards a zero variance. Creep instead.
    fit <- settle(one_round, one_round(equal, NULL, 0), 0.01, rounds, pace = 0.5)
    if (!fit$collapsed) fit <- settle(one_round, fit, tolerance, rounds)
  }

  if (far) {
    fit$mean$coefficients[1] <- fit$mean$coefficients[1] + centre
    for (name in intersect(c("y", "fitted.values", "linear.predictors"), names(fit$mean))) {
      fit$mean[[name]] <- fit$mean[[name]] + centre
    }
  }
  list(mean = fit$mean, dispersion = fit$dispersion, mu = fit$mu + centre, phi = fit$phi,
       variance = family$variance, misfit = fit$misfit, rounds = count, converged = fit$converged)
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
