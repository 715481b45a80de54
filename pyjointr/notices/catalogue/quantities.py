"""Notices on estimates, risks and choices, and on laws other than those of the runs."""

from pyjointr.notices.record import entries

_GUESS = " Nothing checks the model there, so the figures and their intervals may be far off."

_CAUTIONS = {
    "beyond_runs": "{whole:if The value of '{name}'||{share:.0%} of the law of '{name}'} lies "
    "outside the runs ({low:.4g} to {high:.4g})." + _GUESS,
    "rows_beyond_runs": "In {count:,} of {n:,} rows, '{name}' lies outside the runs ({low:.4g} "
    "to {high:.4g})." + _GUESS,
    "constraints_not_met": "No setting meets {names:list} with {confidence:.0%} confidence. This "
    "is the nearest one. Ease a constraint, lower `confidence`, or add runs.",
    "fresh_runs_disagree": "The fresh runs at this setting disagree with the model on "
    "{names:list}. Go by the fresh runs, and explore further with a larger budget.",
    "constraints_less_sure": "With the fresh runs, this setting no longer meets {names:list} with "
    "{confidence:.0%} confidence. `best` on these runs gives a safer one.",
    "fresh_runs_failed": "Every run that was to confirm this setting failed. Do not rely on it.",
    "between_runs": "No run is near {whole:if this setting||{share:.0%} of these settings} of "
    "{names:list}." + _GUESS,
    "runs_fail_there": "About {share:.0%} of the runs near here gave no result, and the figures "
    'describe only runs that give one. risk("failed") (--risk failed) shows where they fail.',
}
_WARNINGS = {
    "beyond_what_runs_show": "{names:list}: {some:if in places }further out in the tail than these "
    "runs can show. Go by the interval, which is a bound, and not by the estimate.",
    "best_on_edge": "The choice lies on the edge of what was run, in {names:list}. If settings "
    "beyond it are possible, run some: they may be better.",
    "few_failures": "{count:if Only {count}||None} of the {n:,} runs failed, which is too few to "
    "show where runs fail. The chance is that among these runs, whatever the laws.",
    "failures_not_saved": "The study is saved, but without a model of where runs fail, as none "
    "could be fitted: {cause}",
    "law_not_used": "The model has no input '{name}', so that law changes no output.{guess}",
    "others_keep_laws": "Fixing {names:list} does not move {others:list}, although they are "
    "dependent: those keep their own laws. This is the effect of setting an input, not of learning "
    "its value.",
}
ENTRIES = entries(caution=_CAUTIONS, warning=_WARNINGS)
