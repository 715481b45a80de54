"""Means, quantiles and chances of the outputs, from their laws and the draws of a model's error."""
