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

NEARBY_RUNS = 4.5, 2.0
"""Times the root of the number of runs: so many lend their residuals to the output's law at a
point, and so many their outputs."""

SHAPE_CHARGE = 2.0
"""Over the number of scored runs: the relative gain in score that a learnt shape needs to take
weight from the family."""

LEAST_LOCAL = 0.25
"""A shape that scores best over all the runs may still be wrong in one place. So this much of the
error of the nearby runs' own shape always counts."""

CAUTION = 1.0
"""Standard errors that are added to a setting's loss in the search for the best. They keep it from
the places where few runs let the model err most."""

OPTIMISM = 0.5
"""How much of the optimism that the draws show is added back to a choice's value. The draws allow
for bias and misfit too, and so differ from the fit by more than another fit would."""

SPREAD_FIRST = 0.35
"""The part of a budget that is spread over the settings, before any run is aimed at a choice."""

JITTER = 0.08
"""The sd of an aimed run's distance from a draw's best setting, as a part of each lever's range."""

EVEN_ERROR = 0.1
"""The part of what the mean's model lacks that is spread evenly over the inputs. The rest follows
the fitted variance, which holds the misfit too wherever it was fitted to residuals."""
