"""Sensitivity analysis of stochastic simulators with joint models of mean and dispersion."""
