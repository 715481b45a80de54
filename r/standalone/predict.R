# The fitted model as a function. It needs only R and mgcv.
#   source("predict.R", chdir = TRUE)
#   predict_joint(new)   # `new` is a data frame with the inputs, named as in runs.csv

__HERE__
__SOURCES__

joint_model <- lapply(c(mean = "mean.rds", dispersion = "dispersion.rds", runs = "runs.rds"),
                      function(file) readRDS(file.path(here, file)))

predict_joint <- function(new = model$runs, model = joint_model) {
  factors <- Filter(is.factor, model$runs)
  for (name in intersect(names(new), names(factors))) {
    unknown <- setdiff(na.omit(as.character(new[[name]])), levels(factors[[name]]))
    if (length(unknown) > 0) stop("the runs have no level '", unknown[1], "' of ", name)
    new[[name]] <- as_type_of(as.character(new[[name]]), factors[[name]])
  }
  mu <- as.numeric(predict(model$mean, new, type = "response"))
  phi <- as.numeric(predict(model$dispersion, new, type = "response"))
  data.frame(mean = mu, dispersion = phi, variance = phi * model$mean$family$variance(mu))
}
