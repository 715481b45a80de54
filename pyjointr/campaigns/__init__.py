"""Designs, the runner, and simulators whose indices are known."""
