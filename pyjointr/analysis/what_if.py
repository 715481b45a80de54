"""An analysis under other laws, from the model that it already has."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pyjointr.analysis.failures import with_failures_at
from pyjointr.analysis.grid_study import grid_shares
from pyjointr.analysis.study import Analysis, Question, answer
from pyjointr.execution.threads import one_blas_thread
from pyjointr.execution.workload import Workers
from pyjointr.laws.inputs import Inputs
from pyjointr.laws.joint import is_held
from pyjointr.notices import as_notice, cautions_first, notice
from pyjointr.quantities import scenario
from pyjointr.quantities.emulator import Emulator
from pyjointr.sensitivity.findings import as_findings
from pyjointr.sensitivity.indices import Indices
from pyjointr.sensitivity.integration.integrate import Integration
from pyjointr.sensitivity.model_indices import Measured, model_indices
from pyjointr.sensitivity.support import all_withdrawn

_OF_THE_RUNS = ("low_q2", "dependence_ignored", "dependence_differs", "law_of_two_values")
"""These notices judge the model or the design, which other laws do not change."""
_OF_THE_INTERVALS = ("precision_reached", "budget_spent")


def analysed(question: Question, workers: Workers) -> Analysis:
    """Runs that vary an input say little of the noise where it is fixed. So they are analysed as
    they are, and the input is fixed afterwards."""
    inputs, columns = question.inputs, question.runs.table.columns
    held = {x: law for x, law in inputs.laws.items() if is_held(law) and np.ptp(columns[x])}
    if not held or question.settings.simple or question.settings.variance != "model":
        return answer(question, workers)
    observed = replace(inputs, laws={**inputs.laws, **dict.fromkeys(held)})
    return what_if(answer(replace(question, inputs=observed), workers), held)


def what_if(
    study: Analysis, changes: Mapping[str, Any], table: pd.DataFrame | None = None
) -> Analysis:
    """The `table` shows whether runs still fail under the changes."""
    base, model = study.base or study, study.model
    assert base.laws and study.laws and base.output
    changes = {name: study.laws.laws[name] for name in study.changed} | dict(changes)
    inputs = scenario.changed(base.laws, changes, model.runs)
    noise = _noise(base.indices)
    error = max((1 - base.q2) * base.indices.variance - noise, 0)
    indices = _indices(base, inputs, error)
    if model.misfit is None and noise > 0:  # the dispersion gives the size of the errors too
        error *= _noise(indices) / noise
    own = [as_notice(x) for x in base.indices.notices]
    if contradicted := [x for x in own if x.code == "model_contradicts_runs"]:
        indices = all_withdrawn(indices)

    held = [name for name in changes if is_held(inputs.laws[name])]
    with one_blas_thread():
        points = Emulator({model.response: base.output}, inputs).points(1024)[0]
    names = [*changes, *scenario.tied_to(changes, base.laws)]
    beyond = list(scenario.on_laws_beyond(inputs, model.runs))
    replaced = [x.values["name"] for x in beyond]
    said = [
        *beyond,
        *scenario.on_gaps(points, names, model.runs),
        *scenario.on_dependence(held, base.laws),
        *contradicted,
        *(x.within(notice("before_change")) for x in own if x.code == "low_q2"),
        *(x for x in own if x.code in _OF_THE_RUNS and x.code != "low_q2"),
        *(
            x
            for x in map(as_notice, indices.notices)
            if x.code not in _OF_THE_RUNS
            and not (x.code == "law_beyond_runs" and x.values["name"] in replaced)
        ),
    ]
    indices = replace(indices, notices=[*cautions_first(said)])
    others = (x for x in map(as_notice, base.notices) if x not in own)
    kept = (x for x in others if x.code not in _OF_THE_INTERVALS)
    notices = cautions_first([*with_failures_at(kept, [base], table, points, names), *said])
    return replace(
        base,
        model=replace(model, findings=as_findings(model, inputs, indices)),
        indices=indices,
        q2=1 - (_noise(indices) + error) / indices.variance,
        notices=[*notices],
        comparison=None,
        laws=inputs,
        base=base,
        changed=tuple(changes),
    )


def _indices(base: Analysis, inputs: Inputs, error: float) -> Indices:
    """`error` is the mean squared error of the fitted mean."""
    assert base.laws
    model, level = base.model, base.indices.level
    methods = {row.method for row in base.indices.rows}
    if methods & {"exact", "anova"} and (found := grid_shares(model.runs, inputs, base.seed)):
        return found.indices(model, base.q2, level)
    estimator = "anchored" if "anchored" in methods else "auto"
    plan, measured = Integration(seed=base.seed), Measured(base.laws, error)
    return model_indices(
        model, inputs, plan, level, q2=base.q2, estimator=estimator, measured=measured
    )


def _noise(indices: Indices) -> float:
    return next(x.estimate for x in indices.rows if x.kind == "noise_total") * indices.variance
