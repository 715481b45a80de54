"""The public functions and classes: check the arguments, call a stage, wrap its record."""
