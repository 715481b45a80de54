"""The models that a choice rests on. No lever is left out of them, however small its share.

A search finds the places where one model errs in its favour. So each output has a Gaussian process
in all the inputs beside its own model, and their answers are averaged.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pyjointr.errors import DataError, FitError
from pyjointr.fitting.fit import Fit
from pyjointr.fitting.limits import most_sites
from pyjointr.fitting.solve import solve
from pyjointr.fitting.specification import parse_dispersion, process_text
from pyjointr.formula import Formula, parse_formula, quote_name
from pyjointr.predictors.families import make_family
from pyjointr.quantities.conditional_law import is_yes_no
from pyjointr.quantities.emulator import Output
from pyjointr.selection.building import Request
from pyjointr.selection.candidate_terms import features, main_text
from pyjointr.selection.final_fit import final_fit

_MOST_SITES = 1500
"""A process on more takes longer than the analysis did."""
_NEGLIGIBLE = 0.2


def members(output: Output, levers: Sequence[str], spread: bool) -> list[Output]:
    """`spread` is whether more than the output's mean is asked about."""
    model, runs = output.model, output.model.runs
    own = with_levers(model, levers, spread)
    found = [output if own is model else replace(output, model=own)]
    is_skewed = runs.y.min() > 0 and runs.y.std() > runs.y.mean() / 2
    is_new = is_skewed or not model.mean.is_local
    if (
        model.automatic
        and is_new
        and len(runs.sites) <= min(_MOST_SITES, most_sites(len(runs.inputs)))
    ):
        request = Request(None, None, make_family("Gamma", "log") if is_skewed else None, "stable")
        with suppress(DataError, FitError):
            process = with_levers(final_fit("gp", request, runs), levers, spread)
            found += [replace(output, model=process)] * process.converged
    return _worth_keeping(*found) if found[1:] else found


def _worth_keeping(first: Output, second: Output) -> list[Output]:
    """Both, unless the mixture that best predicts held-out runs gives one next to no weight."""
    a, b = first.law.held_out, second.law.held_out
    gap, errors = (
        x / np.hypot(a.sd, b.sd)
        for x in (b.mean - a.mean, first.model.runs.y[first.law.rows] - a.mean)
    )
    weight = gap @ errors / (gap @ gap + 1e-300)
    return (
        [first]
        if weight < _NEGLIGIBLE
        else [second]
        if weight > 1 - _NEGLIGIBLE
        else [first, second]
    )


def with_levers(model: Fit, levers: Sequence[str], spread: bool) -> Fit:
    """The model, fitted again if a lever is missing from its mean, or with `spread` its noise."""
    spec, table = model.specification, model.runs.table
    columns = list(table.columns)

    def extended(formula: Formula, shrunk: bool) -> str | None:
        if not (missing := [name for name in levers if name not in formula.variables]):
            return None
        if formula.kernel:
            left = formula.text.partition("~")[0]
            return f"{left}~ {process_text([*formula.variables, *missing], formula.kernel)}"
        terms = []
        for feature in (features(table, name, "gam", table)[0] for name in missing):
            if not shrunk:
                terms.append(main_text(feature, 1, 1))
            elif feature.kind == "factor" or feature.distinct < 4:
                terms.append(f's(factor({quote_name(feature.name)}), bs = "re")')
            else:
                terms.append(f's({feature.text}, bs = "cs", k = 4)')
        return " + ".join([formula.text, *terms])

    mean = extended(spec.mean, False)
    noise = extended(spec.dispersion, True) if spread and not is_yes_no(model) else None
    if not (mean or noise):
        return model
    spec = replace(spec, mean=parse_formula(mean, columns, response=True)) if mean else spec
    spec = replace(spec, dispersion=parse_dispersion(noise, columns, spec.mean)) if noise else spec
    added = {"mean": set(levers), "dispersion": set(levers) if noise else set()}
    omitted = tuple(
        x for x in model.omitted if len(x.inputs) > 1 or x.inputs[0] not in added[x.role]
    )
    found = solve(spec, model.runs, tolerance=0.02)
    return replace(found, omitted=omitted, automatic=model.automatic, rivals=model.rivals)
