# Recomputes the column `plug_in` of indices.csv by sampling, from the laws in laws.csv.
#   Rscript indices.R                  prints both, with the standard error of the sampling
#   source("indices.R", chdir = TRUE)  leaves them as `indices`

__HERE__
source(file.path(here, "sampling.R"))
laws_file <- normalizePath(file.path(here, "laws.csv"))
indices_file <- normalizePath(file.path(here, "indices.csv"))
source(file.path(here, "predict.R"), chdir = TRUE)

set.seed(1)
indices <- pick_freeze(
  read_laws(laws_file, joint_model$runs),
  mean_at = function(points) predict(joint_model$mean, points, type = "response"),
  variance_at = function(points) predict_joint(points)$variance,
  misfit = __MISFIT__,
  n = __POINTS__
)

exported <- read_cells(indices_file)[c("kind", "term", "plug_in")]
exported$plug_in <- as.numeric(exported$plug_in)
indices <- merge(na.omit(exported), indices, sort = FALSE)
if (sys.nframe() == 0) print(indices, digits = 3)
