# R's side of `pyjointr validate`. It runs in an exported folder, which also has the numbers of
# some rows for each component, and writes its findings there as files of doubles.

put <- function(values, name) writeBin(as.numeric(values), paste0(name, ".bin"))
get_numbers <- function(name) readBin(name, "double", file.size(name) / 8)

model_matrix <- function(component, points) {
  if (inherits(component, "gam")) return(predict(component, points, type = "lpmatrix"))
  terms <- delete.response(terms(component))
  frame <- model.frame(terms, points, xlev = component$xlevels)
  model.matrix(terms, frame, contrasts.arg = component$contrasts)
}

source("predict.R")
runs <- joint_model$runs
set.seed(1)
laws <- if (file.exists("laws.csv")) {
  source("sampling.R")
  read_laws("laws.csv", runs)
}
inputs <- names(runs)[get_numbers("inputs")]
joint <- if (file.exists("points.csv")) read_points("points.csv", runs)
points <- if (!is.null(joint)) joint else if (is.null(laws)) runs else
  draw(laws, uniform_points(200, length(laws)))
points <- head(points, 200)
put(unlist(lapply(points[inputs], as.numeric)), "points")
put(unlist(predict_joint(points)[c("mean", "variance")]), "predictions")
given_names <- names(runs)

# From here on nothing of the model's own coefficients is used.
source("fit.R")
if (!exists("add_groups")) add_groups <- identity
for (role in c("mean", "dispersion")) {
  if (inherits(fit[[role]], "gaussian_process")) next
  put(coef(fit[[role]]), paste0(role, "-coefficients"))
  rows <- get_numbers(paste0(role, "-rows"))
  put(model_matrix(fit[[role]], runs[rows, , drop = FALSE]), paste0(role, "-matrix"))
}
put(fit$mu, "mean-fitted")
put(fit$phi, "dispersion-fitted")
put(fit$converged, "converged")
writeLines(c(format(getRversion()), getNamespaceVersion("mgcv")), "versions.txt")

if (!is.null(laws)) {
  renamed <- function(x) setNames(x, names(runs)[match(names(x), given_names)])
  at <- function(part, points) as.numeric(predict(part, add_groups(points), type = "response"))
  mean_at <- function(points) at(fit$mean, points)
  variance_at <- function(points) at(fit$dispersion, points) * fit$variance(mean_at(points))
  misfit <- max(fit$misfit, 0)
  indices <- if (is.null(joint)) {
    pick_freeze(renamed(laws), mean_at, variance_at, misfit, get_numbers("points"))
  } else {
    split_variance(renamed(joint), mean_at, variance_at, misfit)
  }
  put(c(indices$R, indices$std_error), "indices")
}
