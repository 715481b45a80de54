"""Choosing the settings of some inputs, the levers, from the draws of the quantities."""
