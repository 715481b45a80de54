# Set a model up without fitting it, and describe its terms so that Python can mirror them.

# `right` is the formula's right side and `parts` its variables, as text that Python has checked.
# `derived` defines further columns in the same way. `most` is an upper estimate of the number of
# coefficients. `select` and `knots` are mgcv's.
pj_design <- function(right, parts, columns, levels, ordered, derived, n, most, family, engine,
                      select, knots) {
  model <- new.env(parent = emptyenv())
  model$data <- pj_data(columns, levels, ordered, n)
  model$formula <- stats::as.formula(paste(".y ~", right), env = pj_scope())
  for (name in names(derived)) {
    value <- eval(str2lang(derived[[name]]), model$data, environment(model$formula))
    model$data[[name]] <- if (is.factor(value)) droplevels(value) else as.numeric(value)
  }
  model$spec <- family
  model$family <- pj_family(family)
  model$select <- select
  if (length(knots) > 0) {
    names(knots) <- vapply(names(knots), function(text) pj_key(str2lang(text)), "")
    model$knots <- knots
  }
  model$engine <- engine
  model$keys <- vapply(parts, function(text) pj_key(str2lang(text)), "", USE.NAMES = FALSE)

  # Some versions of mgcv stop at more coefficients than rows. Repeated rows reveal the count.
  if (engine != "glm" && most > n) {
    repeated <- model$data[rep(seq_len(n), ceiling(most / n)), , drop = FALSE]
    count <- length(suppressWarnings(pj_smooth_setup(model, repeated))$term.names)
    if (count > n) {
      return(list(count = count))
    }
  }
  if (engine == "glm") pj_set_up_glm(model) else pj_set_up_gam(model)
}

pj_data <- function(columns, levels, ordered, n) {
  for (name in names(levels)) {
    class <- c(if (name %in% ordered) "ordered", "factor")
    codes <- as.integer(columns[[name]]) + 1L
    columns[[name]] <- droplevels(structure(codes, levels = levels[[name]], class = class))
  }
  pj_frame(c(columns, list(.y = rep(0.5, n), .w = rep(1, n))), n)
}

pj_frame <- function(columns, n) {
  structure(columns, class = "data.frame", row.names = c(NA, -as.integer(n)))
}

# Where a formula finds its functions, ahead of anything in the user's workspace.
pj_scope <- function() {
  from_stats <- c("poly", "offset", "relevel", "plogis", "qlogis", "pnorm", "qnorm")
  functions <- c(
    mget(from_stats, asNamespace("stats")),
    mget(c("ns", "bs"), asNamespace("splines"))
  )
  list2env(functions, parent = asNamespace("mgcv"))
}

pj_key <- function(expression) {
  paste(trimws(deparse(expression, width.cutoff = 500L, control = NULL)), collapse = " ")
}

# The positions among `parts` of variables, given as expressions or as text.
pj_match <- function(model, variables) {
  keys <- vapply(variables, function(v) pj_key(if (is.character(v)) str2lang(v) else v), "")
  match(keys, model$keys)
}

pj_smooth_setup <- function(model, data) {
  formula <- model$formula
  family <- model$family
  if (model$engine == "bam") {
    mgcv::bam(formula, family, data, weights = .w, na.action = stats::na.fail, method = "fREML",
              discrete = TRUE, select = model$select, knots = model$knots, fit = FALSE)
  } else {
    mgcv::gam(formula, family, data, weights = .w, na.action = stats::na.fail,
              select = model$select, knots = model$knots, fit = FALSE)
  }
}

pj_set_up_glm <- function(model) {
  frame <- stats::model.frame(model$formula, model$data,
    na.action = stats::na.fail, drop.unused.levels = TRUE
  )
  model$terms <- attr(frame, "terms")
  model$X <- stats::model.matrix(model$terms, frame)
  offset <- stats::model.offset(frame)
  model$offset <- if (is.null(offset)) numeric(nrow(frame)) else as.numeric(offset)
  pj_describe_variables(model, model$terms, list())
  pj_description(model, model$X, seq_len(nrow(frame)), colnames(model$X), model$offset,
    assign = attr(model$X, "assign"), smooths = list()
  )
}

pj_set_up_gam <- function(model) {
  G <- model$G <- pj_smooth_setup(model, model$data)
  if (model$engine == "bam" && length(G$sp) == 0) stop("bam needs a smoothing parameter to choose")
  pj_describe_variables(model, G$pterms, G$smooth)
  rows <- seq_len(nrow(model$data))
  X <- G$X
  # bam keeps no model matrix, and with t2 terms gam fits in other coordinates than it reports.
  if (model$engine == "bam" || !is.null(G$P)) {
    rows <- pj_some_rows(model)
    X <- pj_predicted_matrix(model, rows, G$smooth)
  }
  offset <- if (is.null(G$offset)) 0 else G$offset
  pj_description(model, X, rows, G$term.names, offset, G$assign, G$smooth)
}

pj_some_rows <- function(model) {
  n <- nrow(model$data)
  unique(round(seq(1, n, length.out = min(n, 1000))))
}

# The model matrix at some rows of the data, as R makes it for a prediction.
pj_predicted_matrix <- function(model, rows, smooths) {
  frame <- pj_parametric_frame(model, rows)
  X <- stats::model.matrix(attr(frame, "terms"), frame)
  blocks <- lapply(smooths, function(smooth) {
    used <- pj_smooth_variables(smooth)
    values <- lapply(model$values[pj_match(model, used)], `[`, rows)
    block <- mgcv::PredictMat(smooth, pj_frame(stats::setNames(values, used), length(rows)))
    structure(block, dimnames = list(NULL, sprintf("%s.%d", smooth$label, seq_len(ncol(block)))))
  })
  structure(do.call(cbind, c(list(X), blocks)), assign = attr(X, "assign"))
}

# Keep, for each part, the call that predicts it and its values on the data.
pj_describe_variables <- function(model, terms, smooths) {
  model$parametric <- stats::delete.response(terms)
  variables <- as.list(attr(model$parametric, "variables"))[-1]
  inside <- lapply(unique(unlist(lapply(smooths, pj_smooth_variables))), str2lang)
  calls <- c(as.list(attr(model$parametric, "predvars"))[-1], inside)
  position <- match(seq_along(model$keys), pj_match(model, c(variables, inside)))
  model$calls <- calls[position]
  model$values <- lapply(model$calls, function(call) {
    value <- suppressWarnings(eval(call, model$data, environment(model$formula)))
    if (is.factor(value)) droplevels(value) else value
  })
}

pj_description <- function(model, X, rows, names, offset, assign, smooths) {
  list(
    handle = model, count = length(names), names = names, rows = rows,
    matrix = as.numeric(X), offset = as.numeric(offset),
    parts = lapply(model$values, pj_describe_part),
    terms = pj_describe_terms(model, assign),
    smooths = lapply(unname(smooths), pj_describe_smooth, model = model)
  )
}

pj_describe_part <- function(value) {
  if (is.logical(value)) {
    return(list(logical = TRUE, contrasts = c(stats::contrasts(factor(c(FALSE, TRUE))))))
  }
  if (is.factor(value)) {
    first <- match(seq_len(nlevels(value)), as.integer(value))
    return(list(first = first, contrasts = c(stats::contrasts(value))))
  }
  get <- function(name) attr(value, name, exact = TRUE)
  list(
    width = NCOL(value), alpha = get("coefs")[["alpha"]], norm2 = get("coefs")[["norm2"]],
    centre = get("scaled:center"), spread = get("scaled:scale"),
    degree = get("degree"), knots = c(get("knots"), get("Boundary.knots"))
  )
}

# `full` tells whether a factor is coded by all its indicators rather than by contrasts. Without
# an intercept, that also holds for the first factor in the model.
pj_describe_terms <- function(model, assign) {
  terms <- model$parametric
  labels <- attr(terms, "term.labels")
  if (length(labels) == 0) {
    return(list())
  }
  coding <- attr(terms, "factors")
  parts <- pj_match(model, as.list(attr(terms, "variables"))[-1])
  categorical <- vapply(model$values[parts], function(v) is.factor(v) || is.logical(v), TRUE)
  if (attr(terms, "intercept") == 0) {
    coding[utils::head(which(coding > 0 & categorical), 1)] <- 2
  }
  lapply(seq_along(labels), function(j) {
    used <- coding[, j] > 0
    list(
      label = labels[j], parts = parts[used], full = coding[used, j] == 2,
      columns = which(assign == j)
    )
  })
}

pj_margins <- function(smooth) {
  if (inherits(smooth, "tensor.smooth")) smooth$margin else list(smooth)
}

# A smooth's variables, margin by margin, and then its by variable.
pj_smooth_variables <- function(smooth) {
  c(unlist(lapply(pj_margins(smooth), `[[`, "term")), if (smooth$by != "NA") smooth$by)
}

pj_describe_smooth <- function(smooth, model) {
  by <- if (smooth$by != "NA") pj_match(model, smooth$by)
  list(
    label = smooth$label, class = class(smooth)[1],
    # mgcv removes the columns that other smooths repeat, which can leave none.
    columns = seq(smooth$first.para, length.out = smooth$last.para - smooth$first.para + 1),
    by = by,
    level = if (!is.null(smooth$by.level)) match(smooth$by.level, levels(model$values[[by]])),
    margins = lapply(unname(pj_margins(smooth)), pj_describe_margin, model = model)
  )
}

# The elements used here are those that ?smooth.construct documents for each basis.
pj_describe_margin <- function(margin, model) {
  facts <- list(class = class(margin)[1], parts = pj_match(model, margin$term))
  if (facts$class %in% c("tprs.smooth", "ts.smooth")) {
    count <- NROW(margin$Xu)
    radial <- margin$UZ[seq_len(count), , drop = FALSE]
    return(c(facts, list(
      count = count, centres = as.numeric(margin$Xu), shift = as.numeric(margin$shift),
      radial = as.numeric(radial[, colSums(radial != 0) > 0]), monomials = nrow(margin$UZ) - count
    )))
  }
  numbers <- function(name) if (is.numeric(margin[[name]])) as.numeric(margin[[name]])
  c(facts, list(xp = numbers("xp"), knots = numbers("knots"), m = numbers("m")))
}
