"""Notices on a model's predictions and simulations, its held-out runs, and its export to R."""

from pyjointr.notices.record import entries

_FROM_RUNS = "A study's estimate() and simulate() take the shape from the runs."

_WARNINGS = {
    "extrapolated": "The predictions are extrapolated far beyond the runs: "
    "{counts:list '{_[0]}' in {_[1]} of {total} rows}.",
    "predictions_undefined": "At {count} rows the model leaves its family's range, or is "
    "undefined.",
    "predictions_missing": "No prediction in {count:,} of the rows: an input is missing or "
    "impossible.",
    "draws_undefined": "At {count} rows the model leaves its family's range, so they get NaN.",
    "draws_lack_misfit": "The model misses {share:.0%} of the output's variance, and the draws "
    "lack that part. A richer mean would restore it.",
    "intervals_too_narrow": "The model's 95% prediction intervals hold only {coverage:percent} of "
    "held-out runs, so its intervals and draws are too narrow. " + _FROM_RUNS,
    "noise_of_other_shape": "The model's {level:.0%} prediction intervals hold {coverage:percent} "
    "of held-out runs: the noise has another shape than its intervals and draws. " + _FROM_RUNS,
    "noise_size_missed": "The noise's size changes along {names:if {names:list}||the predicted "
    "mean} in a way that the model misses, so its intervals and draws are too narrow in some "
    "places and too wide in others.",
    "test_runs_unweighted": "The fit had prior weights, but the test runs are given a weight of 1.",
    "incomplete_test_rows": "{count} of {total} test rows were left out for a missing value or a "
    "weight of zero: rows {rows:list}.",
    "test_runs_were_fitted": "{count} of the {total} test runs are among the fitted runs, so Q2 "
    "and the coverage flatter the model.",
    "folds_not_converged": "The fit had not converged in {count} of the {total} folds.",
    "folds_part_replicates": "These folds part the replicates of a run, which flatters Q2.",
    "single_runs_held_out": "With only {sites} distinct settings, single runs are held out. The "
    "figures say nothing about the model between those settings of the inputs.",
    "held_out_undefined": "At {count} held-out runs the model leaves its family's range. They "
    "count as outside every interval.",
    "refit_differs": "R's refit of `{formula}` ends elsewhere than the model. The R object has the "
    "model's coefficients and predictions, but the refit's degrees of freedom.",
    "refit_held": "R's search does not find the smoothing of `{formula}`, so the R object was "
    "given it. Its AIC and `unconditional` errors make no allowance for the choice of smoothing.",
    "export_without_indices": "R gets no indices, as they need other laws (give `inputs`): {error}",
    "k_too_small": "The k of {term} in the {role} may be too small: it uses {edf:.1f} of its "
    "{k:.0f} degrees of freedom, and the residuals still follow its inputs (k-index "
    "{index:.2f}). Double k, and see whether the fit changes.",
    "statistics_missing": "AIC, the smoothing score and the check of k are left out. {reason}",
}
ENTRIES = entries(warning=_WARNINGS)
