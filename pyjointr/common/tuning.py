"""Every tuned constant of the estimator. docs/validation.md has what each part is worth."""

STEP = 0.5
"""How much of the one-step correction is taken. All of it would undo the smoothing's bias, but at
the variance of an unweighted fit."""

ALLOWANCE, MOST_ALLOWANCE = 2.5, 0.3
"""The linearised errors hold weights and smoothing fixed. They are widened by ALLOWANCE over the
root of the number of units, which gives smooth simulators their nominal coverage."""

PLENTY_OF_REPLICATES = 200
"""So many repeated runs measure the noise well enough on their own, however large the table."""

ROUGH_PRIOR = 0.5
"""The chance, before the runs are seen, that the fitted mean misses something."""

ROUGH_VARIANCES = 0.03, 100.0
"""The rough part's variance over the noise's is log-uniform between these: from too little to
matter, to a noise that is all but gone."""

ROUGH_LENGTH = 3.0
"""The correlation length of that rough part, in spacings of the runs. What varies more slowly, a
chosen model has followed."""

MISFIT_LENGTH = 0.35
"""The same for the misfit that is allotted to the inputs, most of which lies between the runs."""

LEAST_BEND = 0.04
"""The fitted mean's squared second difference between neighbours, over its squared change. It is
0.06 or more for models of jumps. Below this, noise that grows with the slope stays noise."""

SMOOTH_FACTORS = 0.3, 1.0
"""The smooth part's variance, over what the fit chose when it had the rough part to follow too."""

NEIGHBOURS = 3
"""A run is compared with so many of its nearest."""

RANK_STEP = 0.1
"""The mean's slope is measured over this share of an input's ranks: long enough to cross a blurred
jump, and short beside a smooth wave."""

CLEAR = 4.0
"""Standard errors. So clear a sign against a given formula is all but never chance."""

BOUNDARY_INFORMATION, BOUNDARY_CROSSINGS = 0.5, 4
"""Where the inputs separate zeros from ones, each coefficient gets the information of two runs that
are a toss-up. A boundary that is wrong on 4 runs' worth of the inputs is caught 98 times in 100."""
