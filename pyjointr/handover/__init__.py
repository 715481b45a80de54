"""Export a model to R, and check it there."""
