"""Designs, running a simulator, convergence studies, and test simulators with known indices."""
