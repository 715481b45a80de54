# Repeats the joint fit of mean and dispersion from runs.csv. It needs only R and mgcv.
#   Rscript fit.R                  prints both components
#   source("fit.R", chdir = TRUE)  leaves `runs` and `fit`, with fit$mean and fit$dispersion

__HERE__
__SOURCES__

# The columns in the order of the file, under names that mgcv accepts.
__RUNS__

fit <- joint_fit(
  runs,
  __ARGUMENTS__
)
if (!fit$converged) warning("the joint fit has not converged")
if (sys.nframe() == 0) print_fit(fit)
