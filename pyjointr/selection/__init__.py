"""Choose the terms and the kind of model from the runs."""
