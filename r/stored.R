# Read a gam, bam or glm that was fitted elsewhere, and give a design of ours its numbers.
#
# Nothing in the object is run. Its calls leave as text, for Python's whitelist. Its functions are
# dropped, and so are its classes, which would choose the methods that R calls.

# `source` is the object, or the bytes of an .rds file. Without `response`, the formula loses its
# left side, which for a dispersion is often a call such as residuals(fit)^2.
pj_read_stored <- function(source, response) {
  object <- if (is.raw(source)) unserialize(source) else source
  classes <- as.character(if (is.null(oldClass(object))) typeof(object) else oldClass(object))
  if (typeof(object) != "list" || !any(c("glm", "gam") %in% classes)) return(list(class = classes))
  object <- unclass(object)
  if (!is.list(object[["model"]])) return(list(class = classes))
  fit <- pj_values_only(object[setdiff(names(object), c("model", "data", "family"))])
  handle <- list2env(list(smooths = object[["smooth"]]), parent = emptyenv())
  frame <- unclass(object[["model"]])
  call <- as.list(unclass(object[["call"]]))
  wanted <- c("coefficients", "linear.predictors", "fitted.values", "prior.weights", "weights",
              "residuals", "deviance", "null.deviance", "df.residual", "edf", "sig2", "Vp",
              "scale.estimated", "converged", "AR1.rho")
  c(
    lapply(fit[intersect(wanted, names(fit))], function(x) {
      if (is.matrix(x)) unname(x) + 0 else as.numeric(x)
    }),
    pj_stored_formulas(object, fit, call, response),
    list(
      class = classes, handle = handle, names = names(fit[["coefficients"]]),
      method = as.character(fit[["method"]]), family = pj_stored_family(object),
      arguments = lapply(call[intersect(c("weights", "offset", "gamma"), names(call))], pj_code),
      further_penalty = length(fit[["paraPen"]]) > 0 || any(c("H", "min.sp") %in% names(call)),
      discrete = !is.null(object[["dinfo"]]),
      starts = attr(object[["nsdf"]], "pstart"),
      frame = lapply(frame, pj_stored_column),
      data = pj_stored_data(object[["data"]], frame),
      bread = if (!"gam" %in% classes) pj_stored_bread(fit),
      smooth_tests = if (length(fit[["smooth"]]) > 0) pj_stored_tests(fit)
    )
  )
}

# Numbers, text and lists of them.
pj_values_only <- function(x) {
  if (!typeof(x) %in% c("list", "logical", "integer", "double", "character")) return(NULL)
  attributes(x) <- attributes(x)[intersect(names(attributes(x)), c("names", "dim", "dimnames"))]
  if (is.list(x)) lapply(x, pj_values_only) else x
}

pj_code <- function(x) {
  if (is.call(x)) x <- as.call(as.list(unclass(x)))
  if (!is.language(x) && length(x) > 1) return("")
  paste(trimws(deparse(x, 500L, backtick = TRUE, control = "digits17")), collapse = " ")
}

pj_stored_column <- function(column) {
  levels <- pj_values_only(attr(column, "levels", exact = TRUE))
  values <- pj_values_only(column)
  if (is.list(values) || is.null(values)) return(NULL)
  list(
    values = if (is.character(values)) enc2utf8(c(values)) else values,
    levels = if (is.character(levels)) enc2utf8(levels),
    logical = is.logical(values), ordered = "ordered" %in% oldClass(column)
  )
}

# The columns of the data that a glm keeps, at the fitted rows.
pj_stored_data <- function(data, frame) {
  if (!"data.frame" %in% oldClass(data)) return(NULL)
  rows <- match(attr(frame, "row.names"), attr(data, "row.names"))
  if (anyNA(rows)) return(NULL)
  columns <- Filter(function(x) !is.null(x) && NCOL(x$values) == 1 && !anyNA(x$levels),
                    lapply(unclass(data), pj_stored_column))
  lapply(columns, function(column) replace(column, "values", list(column$values[rows])))
}

# Its name is rounded, so theta is read from where the family keeps it.
pj_stored_family <- function(object) {
  family <- unclass(object[["family"]])
  holder <- family[[if (is.function(family[["getTheta"]])) "getTheta" else "variance"]]
  scope <- if (is.function(holder)) environment(holder)
  kept <- function(name) {
    if (is.null(scope) || !name %in% names(scope) || bindingIsActive(name, scope)) return(NULL)
    value <- do.call(substitute, list(as.name(name), scope))  # which forces no promise
    if (is.numeric(value)) as.numeric(pj_values_only(value))
  }
  c(
    pj_values_only(family[intersect(c("family", "link", "varfun", "n.theta"), names(family))]),
    list(extended = "extended.family" %in% oldClass(object[["family"]])),
    sapply(c(".Theta", ".a", ".b", ".min.df"), kept, simplify = FALSE)
  )
}

# The inverse of X'WX, with zeros for aliased columns.
pj_stored_bread <- function(fit) {
  used <- seq_len(fit$qr$rank)
  bread <- matrix(0, length(fit$coefficients), length(fit$coefficients))
  bread[fit$qr$pivot[used], fit$qr$pivot[used]] <- chol2inv(fit$qr$qr[used, used, drop = FALSE])
  bread
}

# mgcv's tests of the smooths, which need only numbers.
pj_stored_tests <- function(fit) {
  if (is.null(fit[["R"]])) stop("it lacks the part R, without which mgcv cannot test its smooths")
  fit[c("nsdf", "pterms", "family")] <- list(0, stats::terms(~1), list(no.r.sq = TRUE))
  fit$smooth <- lapply(fit$smooth, function(smooth) {
    structure(smooth, class = if (is.null(smooth[["fixed"]])) "tensor.smooth")
  })
  unname(summary.gam(structure(fit, class = "gam"))$s.table)
}

# The formulas, and the variable in each column of the model frame. Where an option was a variable,
# the value that it had is written out. So are the knots of a spline, if rows were left out later.
pj_stored_formulas <- function(object, fit, call, response) {
  terms <- attributes(object[["terms"]])
  variables <- as.list(terms[["variables"]])[-1]
  predictors <- as.list(terms[[if (is.null(terms[["predvars"]])) "variables" else "predvars"]])[-1]
  constants <- lapply(predictors, pj_stored_constants)
  thinned <- "subset" %in% names(call) || !is.null(attr(object[["model"]], "na.action")) ||
    any(fit[["prior.weights"]] == 0)
  written <- Map(pj_with_constants, variables, constants, thinned)
  if (!response) written[[1]] <- as.name("(response)")

  rewrite <- function(x, smooths) {
    if (!is.call(x)) return(x)
    x <- as.call(as.list(unclass(x)))
    same <- Position(function(variable) identical(variable, x), variables)
    if (!is.na(same)) return(written[[same]])
    if (pj_code(x[[1]]) %in% c("s", "te", "ti", "t2")) return(pj_with_k(x, smooths))
    as.call(lapply(as.list(x), rewrite, smooths))
  }
  formulas <- object[[if (is.null(fit[["Vp"]])) "terms" else "formula"]]  # a glm's with no dot
  formulas <- if (is.list(formulas)) unname(unclass(formulas)) else list(formulas)
  starts <- attr(object[["nsdf"]], "pstart")
  owner <- vapply(fit[["smooth"]], function(s) max(sum(s$first.para >= starts), 1), 0)
  levels <- if (length(formulas) > 1) do.call(c, fit[["xlevels"]]) else fit[["xlevels"]]
  list(
    formulas = vapply(seq_along(formulas), function(i) {
      formula <- rewrite(formulas[[i]], fit[["smooth"]][owner == i])
      if (i > 1 && length(formula) > 2) stop("its predictors share terms")
      sides <- vapply(as.list(formula)[-1], pj_code, "")
      paste(c(if (response && i == 1) sides[1], "~", sides[length(sides)]), collapse = " ")
    }, ""),
    variables = lapply(seq_along(variables), function(i) {
      label <- names(object[["model"]])[i]
      list(code = pj_code(written[[i]]), constants = constants[[i]],
           contrasts = fit[["contrasts"]][[label]], levels = levels[[label]], label = label)
    })
  )
}

# The numbers that poly, ns, bs or scale took from the data.
pj_stored_constants <- function(call) {
  if (!is.call(call)) return(NULL)
  known <- c("coefs", "knots", "Boundary.knots", "degree", "intercept", "center", "scale")
  options <- lapply(as.list(call)[intersect(known, names(call))], pj_values_only)
  Filter(function(x) !is.null(x) && !is.character(unlist(x)), options)
}

pj_with_constants <- function(call, constants, thinned) {
  if (length(constants) == 0) return(call)
  named <- length(unlist(lapply(as.list(call)[-(1:2)], all.vars))) > 0
  if (!is.null(constants[["Boundary.knots"]]) && (named || thinned)) {
    return(as.call(c(as.list(call)[1:2], lapply(Filter(length, constants), unname))))
  }
  degree <- length(constants[["coefs"]][["alpha"]])
  if (degree > 0 && named) as.call(c(as.list(call)[1:2], as.numeric(degree))) else call
}

pj_with_k <- function(call, smooths) {
  if (length(all.vars(call[["k"]])) == 0) return(call)
  inputs <- vapply(as.list(call)[-1][names(call)[-1] == ""], pj_key, "")
  by <- if (is.null(call[["by"]])) "NA" else pj_key(call[["by"]])
  for (smooth in smooths) {
    kind <- sub("[.(].*", "", smooth$label)
    if (kind != pj_code(call[[1]]) || !setequal(smooth$term, inputs) || smooth$by != by) next
    margins <- if (kind == "s") list(smooth) else smooth[["margin"]]
    sizes <- vapply(margins, function(m) c(m[["base"]][["bs.dim"]], m[["bs.dim"]])[1], 0)
    call[["k"]] <- sizes[order(vapply(margins, function(m) match(m$term[1], inputs), 0))]
    break
  }
  call
}

# A design from pj_design, described again with the bases of a stored fit: those of its smooths
# whose coefficients are from `first` to `last`, and for each part any `constants` and `contrasts`.
pj_as_stored <- function(model, stored, first, last, parts) {
  for (i in seq_along(parts)) {
    constants <- parts[[i]][["constants"]]
    if (length(constants) > 0 && is.matrix(model$values[[i]])) {
      model$calls[[i]][names(constants)] <- constants
      model$values[[i]] <- eval(model$calls[[i]], model$data, environment(model$formula))
    }
    if (is.factor(model$values[[i]])) attr(model$values[[i]], "contrasts") <- parts[[i]]$contrasts
  }
  own <- function(smooth) pj_values_only(smooth)$first.para %in% first:last
  theirs <- Filter(own, stored$smooths)
  if (length(theirs) != length(model$G$smooth)) stop("its smooths are not those of its formula")
  penalties <- function(smooths) sum(vapply(smooths, function(s) length(unclass(s)[["S"]]), 0))
  select <- penalties(theirs) > penalties(model$G$smooth)
  smooths <- Map(function(ours, theirs) {
    smooth <- pj_with_numbers(ours, theirs)
    smooth[c("first.para", "last.para")] <- list(smooth$first.para - first + 1,
                                                 smooth$last.para - first + 1)
    smooth
  }, model$G$smooth, theirs)
  offset <- c(model$offset, model$G$offset)
  if (is.null(offset)) offset <- 0
  model$G <- list(smooth = smooths)
  rows <- pj_some_rows(model)
  X <- pj_predicted_matrix(model, rows, smooths)
  c(
    pj_description(model, X, rows, colnames(X), offset, attr(X, "assign"), smooths),
    list(select = select, knots = lapply(unname(smooths), pj_stored_knots, model = model))
  )
}

# Our smooth with their numbers. Its class and its text, which mgcv would evaluate, stay ours.
pj_with_numbers <- function(ours, theirs) {
  numbers <- function(x) {
    values <- pj_values_only(x)
    if (!is.numeric(unlist(values)) && !is.logical(unlist(values))) return(NULL)
    structure(values, class = intersect(oldClass(x), c("qr", "sweepDrop")),
              useLAPACK = if (isTRUE(attr(x, "useLAPACK"))) TRUE)
  }
  is_numbers <- function(x) !is.factor(x) && !is.null(numbers(x))
  theirs <- unclass(theirs)
  for (name in setdiff(union(names(ours), names(theirs)), c("margin", "flev", "fac"))) {
    if (is.null(ours[[name]]) || is_numbers(ours[[name]])) ours[[name]] <- numbers(theirs[[name]])
  }
  for (name in c("qrc", "nCons", "indi", "del.index", "diagRP")) {
    attr(ours, name) <- numbers(attr(theirs, name, exact = TRUE))
  }
  if (!is.null(ours[["margin"]]) && !is.null(theirs[["margin"]])) {
    ours$margin <- Map(pj_with_numbers, ours$margin, theirs$margin)
  }
  ours
}

# For each input of a smooth, its part and the `knots` that would give this basis again.
pj_stored_knots <- function(smooth, model) {
  margins <- if (inherits(smooth, "t2.smooth")) smooth$margin else pj_margins(smooth)
  do.call(c, lapply(unname(margins), function(margin) {
    centres <- if (is.null(margin[["Xu"]])) margin[["knt"]] else margin[["Xu"]]
    knots <- if (is.null(centres)) c(margin[["xp"]], margin[["knots"]]) else centres
    if (!is.numeric(knots)) return(list())
    shift <- if (is.null(centres) || is.null(margin[["shift"]])) 0 else as.numeric(margin$shift)
    knots <- t(t(knots) + shift)
    lapply(seq_len(ncol(knots)), function(j) {
      list(part = pj_match(model, margin$term[j]), values = as.numeric(knots[, j]))
    })
  }))
}

# The columns of ns or bs at some points, under the constants of a stored fit.
pj_spline_columns <- function(name, x, constants) {
  unclass(do.call(name, c(list(x), constants), envir = pj_scope()))[, , drop = FALSE]
}
