# What mgcv says of a fitted component. `object` holds the bytes that pj_native has just made, and
# `held` whether it was given its smoothing parameters.

pj_statistic <- function(object, held, what) {
  fit <- unserialize(object)
  switch(what,
    criteria = pj_criteria(fit),
    sp = pj_table(cbind(sp = fit$sp)),
    k_check = pj_table(mgcv::k.check(fit)),
    concurvity = pj_table(t(mgcv::concurvity(fit))),
    variance_components = pj_table(pj_variance_components(fit, held))
  )
}

pj_table <- function(x) list(rows = rownames(x), values = as.numeric(x))

# `df` is what AIC() counts for the coefficients.
pj_criteria <- function(fit) {
  if (!inherits(fit, "gam")) return(list(aic = stats::AIC(fit), df = as.numeric(fit$rank)))
  df <- min(sum(if (is.null(fit$edf2)) fit$edf else fit$edf2), length(fit$coefficients))
  list(aic = stats::AIC(fit), df = df, criterion = fit$method, score = as.numeric(fit$gcv.ubre))
}

# Standard deviations and the ends of their intervals, which only a likelihood's search can give.
pj_variance_components <- function(fit, held) {
  if (held) fit$outer.info <- NULL
  found <- mgcv::gam.vcomp(fit)
  if (is.list(found)) found <- found$vc
  if (is.null(found) || is.matrix(found)) found else cbind(found, NA, NA)
}
