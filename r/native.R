# A fitted component as R's own glm or gam object, in the user's units and names.

# `design` is from pj_design. If it has smooths, pj_fit has just chosen their smoothing parameters,
# which `sp_unit` takes to the user's units; NULL if they have none to convert. `fitted` holds
# pyjointr's `y`, `weights`, `beta`, `names`, `eta`, `covariance`, `theta`, `scale`, `edf`, `sp` if
# its smoothing parameters are others, and `near`, the mean squared gap in `eta` within which a fit
# is the same. `sandwich` tells whether its covariance is one. `words` is for pj_translate.
# An `internal` object is for statistics.R. It keeps R's names, as k.check cannot read others.
pj_native <- function(design, fitted, sp_unit, criterion, scale, gamma, words) {
  data <- design$data
  data$.y <- fitted$y
  data$.w <- fitted$weights
  formula <- design$formula
  # Only gam has the likelihood of mgcv's own families, even without a smooth.
  by_likelihood <- fitted$internal && !isTRUE(design$spec$weighted)
  engine <- if (length(design$G$smooth) > 0 || by_likelihood) design$engine else "glm"
  family <- pj_portable(design$spec, fitted$theta, engine)
  if (pj_needs_quasi(design$spec$name, scale)) {  # with the plain family's likelihood, for AIC()
    quasi <- replace(design$spec, "name", paste0("quasi", design$spec$name))
    family <- replace(pj_portable(quasi, NULL, engine), "aic", family["aic"])
  }
  start <- replace(fitted$beta, is.na(fitted$beta), 0)
  sp <- fitted$sp
  chosen <- if (is.null(design$held)) design$fit$sp else design$held
  if (is.null(sp) && length(sp_unit) * length(chosen) > 0) sp <- chosen * sp_unit
  G <- if (engine == "gam") {
    mgcv::gam(formula, family, data, weights = .w, select = design$select, knots = design$knots,
              fit = FALSE)
  }
  run <- function(sp = NULL, from = NULL, steps = NULL) switch(engine,
    glm = stats::glm(formula, family, data, weights = .w, start = start),
    gam = mgcv::gam(
      G = if (is.null(steps)) G else pj_metered(G, steps), sp = sp, in.out = from, scale = scale,
      gamma = gamma, method = criterion, mustart = if (!is.null(sp)) family$linkinv(fitted$eta)
    ),
    bam = mgcv::bam(formula, family, data, weights = .w, sp = sp, scale = scale, gamma = gamma,
                    select = design$select, knots = design$knots, discrete = TRUE, coef = start)
  )
  fit <- if (is.null(sp)) run() else if (is.null(design$cut)) pj_searched(run, sp, fitted)
  held <- is.null(fit)
  if (held) {
    fit <- run(sp)
    fit$sp <- stats::setNames(sp, names(design$G$sp))
  }
  if (!is.null(sp)) fit$family <- family  # the meter would take this session along
  if (design$spec$name %in% pj_extended) {
    fit$family$variance <- pj_variance(design$spec, fitted$theta)
  }
  if (engine != design$engine && anyNA(fit$coefficients)) {  # gam leaves out other aliased columns
    shift <- if (is.null(fit$offset)) 0 else fit$offset
    fitted$beta <- qr.coef(qr(stats::model.matrix(fit), tol = 1e-11), fitted$eta - shift)
  }
  # bam's constraints shift a little with the response, and the coefficients are for the design's.
  if (engine == "bam") fit$smooth <- design$G$smooth
  found <- as.numeric(fit$linear.predictors)
  # Without `data` in the call, plot() and its kin use the object's own model frame.
  fit$call <- call(engine, formula = as.call(as.list(formula)))
  fit$data <- NULL
  fit$dinfo <- NULL  # with it, predict() would round new data to a grid
  fit <- pj_adopt(fit, fitted)
  if (fitted$internal) return(list(object = serialize(fit, NULL), eta = found, held = held))
  exact <- engine == "glm" && !any(is.finite(stats::rstandard(fit)))
  fit <- pj_translate(fit, words)
  if (exact) fit <- pj_with_histogram(fit)
  names(fit$coefficients) <- fitted$names
  # Reading the object then loads mgcv, and with it the methods for a gam.
  if (inherits(fit, "gam")) environment(fit$formula) <- asNamespace("mgcv")
  list(object = serialize(fit, NULL), eta = found, held = held)
}

# Only a fit that has searched for its smoothing parameters knows their uncertainty, which AIC(),
# anova(), gam.vcomp() and `unconditional` use. This is the first search that ends at pyjointr's
# fit, from mgcv's own start or else from `sp`; NULL if neither does.
pj_searched <- function(run, sp, fitted) {
  for (from in list(NULL, list(sp = sp, scale = fitted$scale))) {
    fit <- tryCatch(run(from = from, steps = 1000), error = function(condition) NULL)
    # bam's own predictor is at rounded inputs.
    gap <- if (inherits(fit, "bam")) 0 else mean((fit$linear.predictors - fitted$eta)^2)
    if (isTRUE(gap <= fitted$near && abs(sum(fit$edf) - fitted$edf) < 0.02)) return(fit)
  }
  NULL
}

# The family with none of this session's environments behind its functions.
pj_portable <- function(spec, theta, engine) {
  if (engine == "glm" && spec$name %in% pj_extended) {  # glm takes only their variance functions
    spec[c("weighted", "theta")] <- list(spec$name != "scat", theta)
    if (spec$name == "scat") spec$name <- "gaussian"
  }
  family <- pj_family(spec)
  # R's log link never goes below 2e-16, and a variance in small units does.
  if (family$link == "log") family$linkinv <- family$mu.eta <- exp
  family
}

# What pyjointr's phi multiplies.
pj_variance <- function(spec, theta) {
  body <- switch(spec$name, nb = bquote(mu + mu^2 / .(theta)), tw = bquote(mu^.(theta)),
                 betar = quote(mu * (1 - mu)), scat = quote(1 + 0 * mu))
  as.function(c(alist(mu = ), body), baseenv())
}

# The smoothing parameters behind `bread`, the inverse of X'WX + S; NULL if they cannot be told.
pj_smoothing <- function(design, bread, working) {
  G <- design$G
  if (design$engine != "gam" || !is.null(G$P) || length(G$sp) == 0) return(NULL)
  tryCatch(error = function(condition) NULL, {
    size <- tcrossprod(sqrt(diag(bread)))
    penalty <- solve(bread / size, tol = 0) / size - crossprod(G$X * sqrt(working))
    each <- numeric(length(G$S))
    for (same in split(seq_along(G$S), G$off)) {
      block <- G$off[same[1]] - 1 + seq_len(ncol(G$S[[same[1]]]))
      each[same] <- qr.solve(do.call(cbind, lapply(G$S[same], c)), c(penalty[block, block]))
    }
    logs <- log(pmax(each, 1e-10 * mean(working))) - G$lsp0
    sp <- exp(if (is.null(G$L)) logs else qr.solve(G$L, logs))
    if (all(is.finite(sp))) unname(sp)
  })
}

# The refit stops within R's tolerance of pyjointr's fit. This closes the gap.
pj_adopt <- function(fit, fitted) {
  mu <- fit$family$linkinv(fitted$eta)
  fit$coefficients[] <- fitted$beta
  fit$linear.predictors[] <- fitted$eta
  fit$fitted.values[] <- mu
  fit$residuals[] <- (fitted$y - mu) / fit$family$mu.eta(fitted$eta)
  if (!inherits(fit, "gam")) return(fit)
  pj_with_covariance(if (fitted$sandwich) pj_marginal(fit) else fit, fitted$covariance)
}

# plot() stops at a glm that has no residuals to standardise. Of the generics that a glm answers,
# a histogram has a method for plot() alone, so this one draws its fitted values.
pj_with_histogram <- function(fit) {
  bars <- graphics::hist(fit$fitted.values, plot = FALSE)
  bars$xname <- "the fitted values, which leave no residuals"
  structure(c(unclass(fit), unclass(bars)), class = c("glm", "histogram", "lm"))
}

# Puts the user's words in place of the stand-ins that R was given, throughout a fitted object.
# For each `alias` in `words`, `plain` is its text alone, `inside` its text within a label, and
# `code` the expression that it stands for in a formula.
pj_translate <- function(fit, words) {
  calls <- stats::setNames(lapply(words$code, str2lang), words$alias)
  # mgcv parses and evaluates the names in a smooth, so there they keep their backticks.
  odd <- grepl("_v[0-9]+_$", words$alias) & words$code != words$plain
  quoted <- replace(words, "plain", list(ifelse(odd, words$code, words$plain)))
  symbols <- stats::setNames(lapply(quoted$plain, as.name), words$alias)
  # From mgcv 1.9 a random effect drops each column whose parsed name its formula does not mention.
  mentioned <- Map(function(name, call) bquote(list(.(name), quote(.(call)))[[1]]), symbols, calls)

  code <- function(x, known) {
    text <- function(x) pj_translate_text(x, if (identical(known, calls)) words else quoted)
    if (is.character(x)) return(text(x))
    if (is.name(x)) return(if (as.character(x) %in% words$alias) known[[as.character(x)]] else x)
    if (!is.call(x)) return(x)
    parts <- lapply(as.list(unclass(x)), code, known)
    names(parts) <- if (!is.null(names(x))) text(names(x))
    as.call(parts)
  }

  walk <- function(x, known) {
    if (is.null(x) || is.function(x) || isS4(x) || inherits(x, "family")) return(x)
    # A formula finds ns() and bs() there, and the rest of R through it, with nothing attached.
    if (is.environment(x)) return(asNamespace("splines"))
    # A smooth reads the model frame, where even a call is one column with one name.
    if (inherits(x, "mgcv.smooth")) known <- symbols
    if (inherits(x, "random.effect")) known <- mentioned
    marks <- attributes(x)
    if (is.data.frame(x)) marks$row.names <- .row_names_info(x, 0L)
    x <- if (is.list(x)) lapply(unclass(x), walk, known) else code(x, known)
    if (!is.null(marks)) attributes(x) <- lapply(marks, walk, known)
    x
  }
  fit <- walk(fit, calls)
  if (inherits(fit, "gam")) {
    for (i in which(odd)) fit$model[[quoted$plain[i]]] <- fit$model[[words$plain[i]]]
    # predict.gam parses and evaluates the response's name too, where new data lack that column.
    # Backticks are not enough, as mgcv 1.9 parses what is inside them again.
    names(attr(fit$terms, "dataClasses"))[1] <- make.names(words$plain[words$alias == ".y"])
  }
  fit
}

pj_translate_text <- function(x, words) {
  whole <- match(x, words$alias)
  # Every stand-in but the response's ends in an underscore, and none is the start of another.
  inner <- words$alias[endsWith(words$alias, "_")]
  if (length(inner) > 0) {
    some <- which(!is.na(x) & grepl("_", x, fixed = TRUE))
    found <- gregexpr(paste(c(sprintf('"%s"', inner), inner), collapse = "|"), x[some])
    regmatches(x[some], found) <- lapply(regmatches(x[some], found), function(alias) {
      quoted <- words$code[match(alias, sprintf('"%s"', words$alias))]
      ifelse(is.na(quoted), words$inside[match(alias, words$alias)], quoted)
    })
  }
  x[!is.na(whole)] <- words$plain[whole[!is.na(whole)]]
  x
}

pj_native_table <- function(columns, levels, ordered, n) {
  marked <- Map(function(column, name) {
    if (!name %in% names(levels)) return(column)
    factor(levels[[name]][column + 1], levels[[name]], ordered = name %in% ordered)
  }, columns, names(columns))
  serialize(pj_frame(marked, n), NULL)
}

# A Gaussian process as the list that standalone/process.R predicts from. Its `x` and `y` let
# plot() draw the observed values against the fitted ones even without that file.
pj_native_process <- function(parts, family) {
  parts$family <- pj_portable(family, NULL, "gp")
  parts$centres <- pj_frame(parts$centres, length(parts$amounts))
  serialize(structure(parts, class = "gaussian_process"), NULL)
}
