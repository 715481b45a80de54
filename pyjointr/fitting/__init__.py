"""The EQL loop over its components. From a specification and runs, it gives a `Fit`."""
