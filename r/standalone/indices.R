# Recomputes the column `plug_in` of indices.csv by sampling from the inputs' laws.
#   Rscript indices.R                  prints both, with the standard error of the sampling
#   source("indices.R", chdir = TRUE)  leaves them as `indices`

__HERE__
folder <- normalizePath(here)
source(file.path(folder, "predict.R"), chdir = TRUE)
source(file.path(folder, "sampling.R"))

mean_at <- function(points) predict(joint_model$mean, points, type = "response")
variance_at <- function(points) predict_joint(points)$variance
misfit <- __MISFIT__
dependent <- __DEPENDENT__

set.seed(1)
indices <- if (dependent) {
  points <- read_points(file.path(folder, "points.csv"), joint_model$runs)
  split_variance(points, mean_at, variance_at, misfit)
} else {
  laws <- read_laws(file.path(folder, "laws.csv"), joint_model$runs)
  pick_freeze(laws, mean_at, variance_at, misfit, n = __POINTS__)
}

exported <- read_cells(file.path(folder, "indices.csv"))[c("kind", "term", "plug_in")]
exported$plug_in <- as.numeric(exported$plug_in)
indices <- merge(na.omit(exported), indices, sort = FALSE)
if (sys.nframe() == 0) print(indices, digits = 3)
