# R's family for each of pyjointr's. `spec` has `name`, `link`, `variance` and `theta`.

pj_extended <- c("nb", "tw", "betar", "scat")

# mgcv's own families keep their estimates inside them, so each fit needs a new one.
pj_family <- function(spec) {
  if (isTRUE(spec$weighted)) return(pj_weighted_family(spec))
  if (startsWith(spec$link, "logb")) return(pj_logb_family(spec$link))
  arguments <- list(link = spec$link)
  if (spec$name == "quasi") arguments$variance <- spec$variance
  if (spec$name %in% c("nb", "tw")) arguments$theta <- spec$theta
  maker <- getExportedValue(if (spec$name %in% pj_extended) "mgcv" else "stats", spec$name)
  pj_make_family(maker, arguments)
}

# REML, ML and summary.glm take the scale of these two families for 1, whatever is given.
pj_needs_quasi <- function(name, scale) {
  name %in% c("poisson", "binomial") && scale > 0 && abs(scale - 1) > 1e-6
}

# mgcv's families look for its functions in the user's workspace, as if it were attached.
pj_make_family <- function(maker, arguments) {
  family <- do.call(maker, arguments, envir = baseenv())
  for (scope in lapply(Filter(is.function, family), environment)) {
    if (is.null(scope) || isNamespace(scope)) next
    if (identical(parent.env(scope), globalenv())) parent.env(scope) <- asNamespace("mgcv")
  }
  family
}

# In mgcv's own families a weight repeats a run. In these it divides the run's variance.
pj_weighted_family <- function(spec) {
  make <- function(maker, ...) pj_make_family(maker, list(..., link = spec$link))
  if (spec$name == "betar") return(make(stats::quasibinomial))
  if (spec$name == "scat") return(pj_weighted_t(make(mgcv::scat)))
  family <- make(if (spec$name == "nb") mgcv::negbin else mgcv::Tweedie, spec$theta)
  # At a known scale the saturated likelihood is a constant, and Tweedie's is a long series.
  family$ls <- pj_detached(function(...) c(0, 0, 0))
  family$aic <- pj_detached(function(...) NA_real_)
  family
}

# The t law for sqrt(w) y, about sqrt(w) mu. Each derivative in mu brings a factor sqrt(w).
pj_weighted_t <- function(plain) {
  family <- plain
  family$dev.resids <- pj_detached(plain = plain, function(y, mu, wt, theta = NULL) {
    plain$dev.resids(sqrt(wt) * y, sqrt(wt) * mu, 1, theta)
  })
  family$Dd <- pj_detached(plain = plain, function(y, mu, theta, wt, level = 0) {
    found <- plain$Dd(sqrt(wt) * y, sqrt(wt) * mu, theta, rep(1, length(y)), level)
    order <- as.numeric(sub("^E?Dmu([2-4]?).*|^Dth.*", "0\\1", names(found)))
    order <- pmax(order, grepl("mu", names(found)))
    Map(function(derivative, k) derivative * wt^(k / 2), found, order)
  })
  family$ls <- pj_detached(plain = plain, function(y, w, theta, scale) {
    plain$ls(y, rep(1, length(y)), theta, scale)
  })
  family$aic <- pj_detached(plain = plain, function(y, mu, theta = NULL, wt, dev) {
    plain$aic(sqrt(wt) * y, sqrt(wt) * mu, theta, 1, dev) - sum(log(wt))
  })
  family
}

# The function with only the given values behind it, so that it can leave this session.
pj_detached <- function(f, ...) {
  environment(f) <- list2env(list(...), parent = baseenv())
  f
}

# From here on the weights are 1 / phi, and nb and tw keep this `theta`.
pj_take_weights <- function(design, theta) {
  design$spec$weighted <- TRUE
  design$spec$theta <- theta
  design$family <- design$G$family <- pj_family(design$spec)
  NULL
}

# The same family with cheaper arithmetic, as mgcv calls these functions in its innermost loop.
pj_lean <- function(family) {
  family$aic <- function(...) 0  # nothing here reads it
  if (family$link == "log") {
    family$linkinv <- family$mu.eta <- function(eta) pmax.int(exp(eta), .Machine$double.eps)
    family$d2link <- function(mu) -1 / (mu * mu)
    family$d3link <- function(mu) 2 / (mu * mu * mu)
    family$d4link <- function(mu) -6 / (mu * mu)^2
  }
  if (family$family == "Gamma") {
    family$dev.resids <- function(y, mu, wt) -2 * wt * (log(y / mu) - (y - mu) / mu)
  }
  family
}

# The Gamma family with gaulss's link, sqrt(mu) = b + exp(eta), from a name such as "logb(0.01)".
pj_logb_family <- function(name) {
  b <- as.numeric(gsub("logb|[()]", "", name))
  of <- function(arguments, body) as.function(c(arguments, body), baseenv())
  family <- pj_make_family(stats::Gamma, list(link = "log"))
  family$link <- name
  # R starts a fit from the link of each response, and some are below b^2.
  family$linkfun <- of(alist(mu = ), bquote(log(ifelse(mu > .(b^2), sqrt(mu) - .(b), .(b)))))
  family$linkinv <- of(alist(eta = ), bquote((.(b) + exp(eta))^2))
  family$mu.eta <- of(alist(eta = ), bquote(2 * (.(b) + exp(eta)) * exp(eta)))
  derivative <- stats::D(bquote(log(sqrt(mu) - .(b))), "mu")
  for (order in c("d2link", "d3link", "d4link")) {
    derivative <- stats::D(derivative, "mu")
    family[[order]] <- of(alist(mu = ), derivative)
  }
  family
}
