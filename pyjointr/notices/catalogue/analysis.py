"""Notices on a whole study, a course, an exploration, and a study of convergence."""

from pyjointr.notices.record import entries

_UNSEEN = (
    "{unseen:if  The runs could have missed a region as large as {unseen:percent} of the input "
    "space.}"
)

_CAUTIONS = {
    "numbers_not_converged": "The fit has not converged, so these numbers may be wrong.",
    "key_time_failed": "The indices near this time have no fit of their own. At {clock} {time}: "
    "{error}",
    "times_missed": "At {clock} {times:list6} the inputs have effects that the fits miss, so the "
    "noise's share is too large and the intervals are widened. At most {most} times get a full "
    "analysis. Analyse a shorter stretch of the course, or those times on their own.",
}
_WARNINGS = {
    "budget_spent": "The budget of {budget:,} runs is spent, and the widest interval is "
    "{points:.1f} percentage points wide.{precision:if  To narrow it to {aim:g} (a precision of "
    "{precision:g}) would take about {needed:,} runs in all.}" + _UNSEEN,
    "model_settled_once": "The model `{mean}`, with the dispersion `{dispersion}`, was settled "
    "once, on {sampled:if a sample of||all} {runs} runs, for the inputs {inputs:list40}. The bands "
    "and Q2 leave out the error of that choice, so they flatter small samples.",
    "samples_not_fitted": "Some samples could not be fitted, and the bands leave them out: "
    "{failures:list {_[1]} of {repetitions} at {_[0]} runs}.{sizes:if  The sizes {sizes:list} are "
    "left out altogether.} The last error: {error}",
    "samples_not_converged": "{count} of {total} fits did not converge. They are included.",
    "few_repetitions": "With {repetitions} repetitions the bands are rough and too narrow, so the "
    "runs needed come out too low. Use at least {enough}.",
}
_NOTES = {
    "mean_overrides_model": "The given mean is a {kind}, and overrides model='{model}'.",
    "levels_outside_laws": "The shares leave out {count:,} runs at levels that the laws lack.",
    "times_without_variance": "All the runs, or nearly all, have the same value at {clock} "
    "{times:list6}. There is no variance to share, and so no index.",
    "at_times": "At {clock} {time}{always:if , and likewise at every time checked||"
    "{others:if , and likewise at {others:list}}}:",
    "precision_reached": "The precision was reached after {runs:,} of at most {budget:,} runs: no "
    "share's interval is over {points:g} percentage points wide." + _UNSEEN,
    "in_test_sample": "In the test sample,",
}
ENTRIES = entries(caution=_CAUTIONS, warning=_WARNINGS, note=_NOTES)
