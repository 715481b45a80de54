"""The only importer of rpy2: start R, call `r/`, return arrays and predictors."""
