"""The tuned constants of the output's law, set on the tuning half of its benchmark."""

NEARBY_RUNS = 4.5, 2.0
"""Times the root of the number of runs: so many lend their residuals to the output's law at a
point, and so many their outputs."""

SHAPE_CHARGE = 2.0
"""Over the number of scored runs: the relative gain in score that a learnt shape needs to take
weight from the family."""

LEAST_LOCAL = 0.25
"""A shape that scores best over all the runs may still be wrong in one place. So this much of the
error of the nearby runs' own shape always counts."""
