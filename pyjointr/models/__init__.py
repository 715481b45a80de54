"""The EQL loop over its components, and the fitted joint model."""
