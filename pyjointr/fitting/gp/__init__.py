"""The Gaussian process as a component."""
