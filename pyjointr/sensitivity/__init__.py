"""Sobol indices from predictors and input laws. Nothing here knows of R."""
