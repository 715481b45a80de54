# R's own columns for one term of a model from pj_design, at points that Python chooses.
#
# A point holds the values that the term's variables are made from: R's code for a factor, the
# inputs of poly, ns, bs or scale, and otherwise the variable itself.

# A smooth without its by variable, or one ns or bs variable.
pj_probe <- function(handle, kind, number, points) {
  if (kind == "variable") {
    recipe <- pj_recipe(handle, number)
    return(as.numeric(pj_variables(list(recipe), points)[[1]]))
  }
  smooth <- handle$G$smooth[[number]]
  smooth$by <- "NA"
  pj_columns(pj_smooth_term(handle, smooth), points)
}

# Everything needed to predict one term, with none of the session's environments in it.
pj_term_payload <- function(handle, kind, number) {
  term <- if (kind == "smooth") {
    pj_smooth_term(handle, handle$G$smooth[[number]])
  } else {
    pj_parametric_term(handle, number)
  }
  payload <- serialize(term, NULL, version = 2, refhook = function(environment) "scope")
  list(payload = payload, engine = handle$engine)
}

pj_term_columns <- function(payload, points) {
  pj_columns(unserialize(payload, refhook = function(name) pj_scope()), points)
}

pj_smooth_term <- function(model, smooth) {
  names <- pj_smooth_variables(smooth)
  recipes <- lapply(pj_match(model, names), pj_recipe, model = model)
  list(smooth = smooth, names = names, recipes = recipes)
}

pj_parametric_term <- function(model, number) {
  used <- which(attr(model$parametric, "factors")[, number] > 0)
  parts <- pj_match(model, as.list(attr(model$parametric, "variables"))[-1][used])
  list(
    template = pj_parametric_frame(model, 1), used = used, number = number,
    recipes = lapply(parts, pj_recipe, model = model)
  )
}

# The model frame of the parametric terms at some rows of the data. Offsets are 0.
pj_parametric_frame <- function(model, rows) {
  variables <- as.list(attr(model$parametric, "variables"))[-1]
  values <- lapply(pj_match(model, variables), function(part) {
    if (is.na(part)) numeric(length(rows)) else pj_rows(model$values[[part]], rows)
  })
  names(values) <- rownames(attr(model$parametric, "factors"))
  if (is.null(names(values))) names(values) <- vapply(variables, pj_key, "")
  structure(pj_frame(values, length(rows)), terms = model$parametric)
}

pj_rows <- function(value, rows) {
  if (is.matrix(value)) value[rows, , drop = FALSE] else value[rows]
}

# How to make one variable from `width` columns of points.
pj_recipe <- function(model, part) {
  value <- model$values[[part]]
  if (is.factor(value)) {
    return(list(width = 1, choices = value[match(levels(value), value)]))
  }
  if (is.logical(value)) {
    return(list(width = 1, choices = c(FALSE, TRUE)))
  }
  if (!is.matrix(value)) {
    return(list(width = 1))
  }
  call <- model$calls[[part]]
  reads_data <- vapply(as.list(call)[-1], function(a) any(all.vars(a) %in% names(model$data)), TRUE)
  list(width = sum(reads_data), call = call, slots = which(reads_data) + 1)
}

pj_variables <- function(recipes, points) {
  last <- cumsum(vapply(recipes, `[[`, 1, "width"))
  Map(function(recipe, last) {
    if (!is.null(recipe[["choices"]])) {
      return(recipe$choices[points[, last]])
    }
    if (is.null(recipe[["call"]])) {
      return(points[, last])
    }
    call <- recipe$call
    for (i in seq_len(recipe$width)) call[[recipe$slots[i]]] <- points[, last - recipe$width + i]
    eval(call, pj_scope())
  }, recipes, last)
}

pj_columns <- function(term, points) {
  n <- nrow(points)
  # poly(x, z) would take a single z for its degree.
  if (n == 1) points <- points[c(1, 1), , drop = FALSE]
  values <- pj_variables(term$recipes, points)
  if (is.null(term[["smooth"]])) {
    frame <- lapply(term$template, pj_rows, rows = rep(1, nrow(points)))
    frame[term$used] <- values
    terms <- attr(term$template, "terms")
    X <- stats::model.matrix(terms, structure(pj_frame(frame, nrow(points)), terms = terms))
    X <- X[, attr(X, "assign") == term$number, drop = FALSE]
  } else {
    names(values) <- term$names
    X <- mgcv::PredictMat(term$smooth, pj_frame(values[!duplicated(term$names)], nrow(points)))
  }
  as.numeric(X[seq_len(n), ])
}
