"""A `Fit` from models that were fitted in R, with nothing fitted again."""
