"""Notices on planning runs and on making them."""

from pyjointr.notices.record import entries

_WARNINGS = {
    "new_sequence": "The design to extend is not the Sobol sequence of these laws and this seed, "
    "so the new runs start a sequence of their own. With its seed they would fill its gaps.",
    "inputs_not_passed": "{templates:if The template or the command||The command} does not use "
    "{names:list}. Add {{{names[0]}}} where it belongs.",
    "seed_not_passed": "The design repeats its seeds, but the simulator is not given `seed`. Pass "
    "it on, or drop that column before the analysis.",
    "runs_failed": "{count} of {total} runs failed: {runs:list}. The column `error` says why (run "
    "{runs[0]}: {error}). `retry_failed` (--retry-failed) runs them again.",
    "runs_without_time": "{count} runs have no time, because they gave single values where the "
    "others gave courses: {runs:list}. To run them again, delete their rows from the file.",
    "output_kept_as_text": "'{name}' has not one value for each time, so it is kept as text in the "
    "last row.",
    "times_repeated": "A course has more than one row at some of its times. The last of those rows "
    "is kept.",
    "no_file_locks": "This file system has no locks. Start no second runner on {file}.",
    "no_workers": "The Dask cluster has no workers. Waiting for one to join.",
}
_NOTES = {
    "outputs_renamed": "Some outputs are named like another column, so "
    "{names:list '{_[0]}' is in the column '{_[1]}'}.",
    "in_file": "In {file}:",
}
ENTRIES = entries(warning=_WARNINGS, note=_NOTES)
