"""Choose among the kinds of model, then build and fit the winner on all the runs."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyjointr.checks.q2 import leave_one_out_q2
from pyjointr.errors import DataError, FitError
from pyjointr.execution.threads import one_blas_thread
from pyjointr.execution.workload import Workers
from pyjointr.fitting.fit import Fit
from pyjointr.fitting.limits import check_process, check_size, most_sites
from pyjointr.notices import notice
from pyjointr.selection.building import KINDS, Request
from pyjointr.selection.comparison import Choice, Trial, compare
from pyjointr.selection.drafts import relative_error
from pyjointr.selection.final_fit import fault, final_fit
from pyjointr.selection.omitted_terms import omissions
from pyjointr.selection.rivals import rivals
from pyjointr.tables.runs import Runs

MODELS = ("auto", "glm", "gam", "gp")
_MOST_AUTOMATIC_SITES = 2500
_ERROR_RATIO_LIMITS = 0.9, 10
_NONE = Trial(None, "")


class Automatic(NamedTuple):
    model: Fit
    q2: float
    comparison: pd.DataFrame | None
    notices: list[str]


def choose_model(
    wanted: str, request: Request, runs: Runs, seed: int, workers: Workers
) -> Automatic:
    sites, inputs = len(runs.sites), len(runs.inputs)
    check_size(len(runs), inputs)
    kinds = [wanted] if wanted != "auto" else list(KINDS[:1] if request.mean else KINDS)
    if wanted == "gp" and not request.mean:
        check_process(sites, inputs)
    room = min(most_sites(inputs), _MOST_AUTOMATIC_SITES)
    tried = [kind for kind in kinds if kind != "gp" or wanted == "gp" or sites <= room]
    if request.ranking:
        blank = pd.DataFrame({"score": np.nan, "q2": np.nan, "note": ""}, index=tried)
        choice = Choice([kind for kind in request.ranking if kind in tried], None, blank, [], {})
    else:
        choice = compare(tried, request, runs, seed, workers)
    table = choice.table.reindex(pd.Index(kinds, name="model"))
    table["note"] = table["note"].fillna(f"Not tried on more than {room:,} distinct runs.")

    fits, errors = {}, []
    for kind in choice.ranking:
        try:
            with workers.busy(f"Fitting the {kind.upper()} of {runs.response!r} to all the runs"):
                fits[kind] = final_fit(kind, request, runs, choice.trials.get(kind, _NONE).built)
        except (DataError, FitError) as error:
            errors.append(error)
            table.loc[kind, "note"] = str(error)
            continue
        if not (found := fault(fits[kind], request, table.q2[kind])):
            break
        table.loc[kind, "note"] = found
    else:
        if not fits:
            raise errors[0]
        kind = next((kind for kind in fits if fits[kind].converged), next(iter(fits)))
    table.insert(2, "chosen", table.index == kind)
    roles = [role for role in ("mean", "dispersion") if not getattr(request, role)]
    with workers.busy("Testing the terms that were left out"), one_blas_thread():
        omitted = omissions(fits[kind], roles)
    trials = choice.trials.items()
    means = {k: x.predicted[0] for k, x in trials if not isinstance(x.predicted, str)}
    model = replace(fits[kind], omitted=omitted, seed=seed, automatic=not request.mean)
    model = replace(model, rivals=rivals(means, kind, runs))

    q2, notices = choice.q2 if kind == choice.ranking[0] else table.q2[kind], choice.notices
    if request.ranking:
        q2 = leave_one_out_q2(model)
    elif pd.isna(q2):
        q2 = leave_one_out_q2(model)
        notices.append(notice("q2_from_leverages"))
    elif (own := choice.trials[kind].own_error) > 1e-9:
        # R's fit has penalties and weights that the draft lacks, for better or worse.
        factor = np.clip(relative_error(runs, model.last.mean) / own, *_ERROR_RATIO_LIMITS)
        q2, table.loc[kind, "q2"] = 1 - factor * (1 - np.array([q2, table.q2[kind]]))
    assert q2 is not None
    return Automatic(model, float(q2), table if len(kinds) > 1 else None, notices)
